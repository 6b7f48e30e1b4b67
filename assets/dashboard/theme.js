// Streamlit does not rerun a page when the theme changes, so maps and charts would keep the old one.

export default function ({ parentElement, data, setTriggerValue }) {
  const probe = parentElement.querySelector("span");
  probe.style.color = "var(--st-background-color)";
  const [red, green, blue] = getComputedStyle(probe).color.match(/[\d.]+/g).map(Number);
  const dark = red + green + blue < 3 * 128;
  if (dark !== data.dark) setTriggerValue("switched", true);
}
