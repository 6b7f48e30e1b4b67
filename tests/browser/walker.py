"""A restless user, who finds controls by their roles and so needs no word of any page."""

import re
from collections import Counter
from dataclasses import dataclass

from playwright.sync_api import Error

# Each of these would make the server reach out to another machine.
FORBIDDEN = re.compile("scheduler|Download by", re.IGNORECASE)
NUMBERS = ("", "0", "1", "2", "3", "0.5", "12", "-1", "900")
TEXTS = ("", "1", "2, 4", "none", "Elm *Road* $5", "<b>ß</b>", "07:30")
BRIEFLY = 2000

_CONTROLS = """() => {
  const selectors = {
    combobox: 'input[role=combobox]',
    spinbutton: 'input[type=number]',
    textbox: 'input[type=text], textarea',
    checkbox: 'label:has(input[type=checkbox])',
    radio: '[role=radio], label:has(input[type=radio]), button[aria-pressed]',
    tab: '[role=tab], summary',
    link: 'a[href]',
    button: 'button, [role=menuitem]',
    picture: '.map-mount, .vega-embed .mark-symbol.role-mark path',
  };
  const roots = document.querySelectorAll(document.querySelector('[data-testid=stDialog]')
    ? '[data-testid=stDialog]' : '[data-testid=stMain], [data-testid=stPopoverBody], [role=menu]');
  const found = new Map();
  for (const [role, selector] of Object.entries(selectors))
    for (const element of [...roots].flatMap((root) => [...root.querySelectorAll(selector)])) {
      const isIdle = element.matches(':disabled, :has(input:disabled), [aria-disabled=true]')
        || element.matches('[role=radio][aria-checked=true], [aria-label^="Help for"]')
        || element.matches('button[aria-haspopup=listbox], [role=tab][aria-selected=true]');
      const isOutside = role === 'link' && element.host !== location.host;
      const isShown = element.checkVisibility({ opacityProperty: true, visibilityProperty: true });
      if (found.has(element) || isIdle || isOutside || !isShown) continue;
      // The buttons that step or clear a box are known by that box.
      const box = element.closest('.stNumberInput, .stSelectbox, .stMultiSelect');
      const named = box?.querySelector('input') ?? element;
      const words = named.cloneNode(true);
      for (const icon of words.querySelectorAll('[data-testid=stIconMaterial]')) icon.remove();
      const name = named.ariaLabel || (role === 'picture' ? '' : words.textContent.trim());
      element.dataset.walk ??= (window.walked = (window.walked ?? 0) + 1);
      const kind = box && role === 'button' ? 'part of a box' : role;
      found.set(element, [kind, name, element.dataset.walk]);
    }
  return [...found.values()];
}"""


@dataclass(frozen=True)
class Step:
    """One thing that the user did. `text` is what was typed."""

    page: str
    role: str
    name: str = ""
    text: str | None = None


class Walker:
    """Takes random steps in a `Tab`, and never waits for their effect."""

    def __init__(self, tab, random):
        self.tab, self.page, self.random = tab, tab.page, random
        self.steps = []
        self._uses = Counter()
        # With a listener, a press on an uploader opens no window.
        self.page.on("filechooser", lambda _: None)

    def note(self, role, name="", text=None):
        self.steps.append(Step(self.tab.path.strip("/") or "start", role, name, text))

    def burst(self):
        """A reload, a press of Back, or up to three steps on each other's heels."""
        chance = self.random.random()
        if chance < 0.05:
            self.note("reload")
            self.page.reload()
        elif chance < 0.12:
            self.note("back")
            self.page.evaluate("navigation.canGoBack && history.back()")
        else:
            last = None
            for _ in range(self.random.choice((1, 2, 3))):
                # Second thoughts on one control are the likeliest to cross with its redraw.
                last = self.step(like=last if self.random.random() < 0.5 else None)

    def step(self, like=None):
        """Use a control, and return its role and name. Those used least are the likeliest."""
        controls = [each for each in self.page.evaluate(_CONTROLS) if self._is_allowed(*each[:2])]
        controls = [each for each in controls if tuple(each[:2]) == like] or controls
        if not controls:
            return None
        # The settings' sixty boxes must not crowd out the few buttons beside them.
        kin = Counter(role for role, _, _ in controls)
        weights = [kin[role] ** -0.5 / (1 + self._uses[role, name]) for role, name, _ in controls]
        ((role, name, number),) = self.random.choices(controls, weights)
        self._uses[role, name] += 1
        try:
            self._use(role, name, self.page.locator(f"[data-walk='{number}']"))
        except Error:
            # A redraw took the control away, or a menu covers it.
            self.page.keyboard.press("Escape")
        return role, name

    def _is_allowed(self, role, name):
        # On Import, a place's name in a box would start a download of its streets.
        is_place = role == "textbox" and self.tab.path == "/import_city"
        return not (is_place or FORBIDDEN.search(name))

    def _use(self, role, name, control):
        text = {"spinbutton": NUMBERS, "textbox": TEXTS}.get(role)
        self.note(role, name, text := text and self.random.choice(text))
        if text is not None:
            control.fill(text, timeout=BRIEFLY)
            control.blur(timeout=BRIEFLY)
        elif role == "picture":
            box = control.bounding_box(timeout=BRIEFLY) or {"width": 0, "height": 0}
            x, y = (box[side] * self.random.uniform(0.2, 0.8) for side in ("width", "height"))
            control.click(position={"x": x, "y": y}, timeout=BRIEFLY)
        else:
            control.click(timeout=BRIEFLY)
        if role == "combobox":
            self._pick(self.page.get_by_role("option"))
        elif role == "part of a box":
            self._shut_list()

    def _pick(self, options):
        options.first.wait_for(timeout=BRIEFLY)
        options.nth(int(self.random.random() * options.count())).click(timeout=BRIEFLY)
        self._shut_list()

    def _shut_list(self):
        if self.page.get_by_role("listbox").count():
            self.page.keyboard.press("Escape")
