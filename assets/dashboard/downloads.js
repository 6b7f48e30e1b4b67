// Streamlit forgets the files of a page's buttons when the page runs again, and a press then fails.
// So a press during a run is held back, and made on the same button once the page is calm.

if (!window.holdsDownloads) {
  window.holdsDownloads = true;
  const BUTTON = "[data-testid=stDownloadButton] button";
  const STATE = "data-test-script-state";
  // A run shows only a moment after the action that starts it, and one run can lead to another.
  const CALM_MILLISECONDS = 400;
  let stirred = 0;
  const stir = () => (stirred = performance.now());
  const isCalm = () =>
    document.querySelector(`[${STATE}=notRunning]`) && performance.now() > stirred + CALM_MILLISECONDS;
  const hold = (event) => {
    const label = event.target.closest?.(BUTTON)?.innerText;
    if (!label) return stir();
    if (isCalm()) return;
    event.stopPropagation();
    const page = location.pathname;
    const waiting = setInterval(() => {
      if (!isCalm()) return;
      clearInterval(waiting);
      const again = [...document.querySelectorAll(BUTTON)].find((each) => each.innerText === label);
      if (location.pathname === page) again?.click();
    }, 100);
  };
  new MutationObserver(stir).observe(document.body, { subtree: true, attributeFilter: [STATE] });
  for (const event of ["keydown", "focusout", "popstate"]) addEventListener(event, stir, true);
  addEventListener("click", hold, true);
}
