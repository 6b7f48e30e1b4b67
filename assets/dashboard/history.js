// Streamlit adds an entry to the browser's history for each change of the address, and one move
// can make several. Only the first after a click or a key is let through, so one Back undoes a move.

if (!Object.hasOwn(history, "pushState")) {
  let moved = false;
  for (const event of ["click", "keydown"]) addEventListener(event, () => (moved = true), true);
  addEventListener("popstate", () => (moved = false), true);
  history.pushState = (...entry) => {
    History.prototype[moved ? "pushState" : "replaceState"].apply(history, entry);
    moved = false;
  };
}
