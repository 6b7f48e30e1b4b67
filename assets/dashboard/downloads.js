// Streamlit forgets the files of a page's buttons when the page runs again, and a press then fails.
// So a press during a run is held back, and made on the same button once the run has ended.

if (!window.holdsDownloads) {
  window.holdsDownloads = true;
  const BUTTON = "[data-testid=stDownloadButton] button";
  const isIdle = () => document.querySelector("[data-test-script-state=notRunning]");
  const hold = (event) => {
    const label = event.target.closest?.(BUTTON)?.innerText;
    if (!label || isIdle()) return;
    event.stopPropagation();
    const page = location.pathname;
    const waiting = setInterval(() => {
      if (!isIdle()) return;
      clearInterval(waiting);
      const again = [...document.querySelectorAll(BUTTON)].find((each) => each.innerText === label);
      if (location.pathname === page) again?.click();
    }, 100);
  };
  addEventListener("click", hold, true);
}
