// Mounts the map viewer in a Streamlit page. Its scripts are fetched once, not sent with each map.

function load(tag, properties) {
  return new Promise((resolve, reject) => {
    const element = Object.assign(document.createElement(tag), properties);
    element.onload = resolve;
    element.onerror = reject;
    document.head.append(element);
  });
}

function loadViewer({ scripts, style }) {
  return Promise.all([
    load("link", { rel: "stylesheet", href: style }),
    ...scripts.map((src) => load("script", { async: false, src })),
  ]);
}

// Starting WebGL takes longer than drawing a map, so a viewer that has left the page is used again.
function viewerIn(slot) {
  if (!slot.firstElementChild) {
    const viewers = (window.tndaViewers ??= []);
    const spare = viewers.find((viewer) => !viewer.isConnected);
    if (!spare) viewers.push(document.createElement("div"));
    slot.appendChild(spare ?? viewers.at(-1)).classList.add("map-mount");
    if (spare) spare.dataset.ready = "false";
    spare?.tndaMaps?.fit();
  }
  return slot.firstElementChild;
}

// The map of the view before stays on the page, marked stale, until the page has finished running.
async function previousMapToLeave(slot) {
  while (!slot.firstElementChild && document.querySelector("[data-stale=true] .map-mount")) {
    await new Promise((resolve) => setTimeout(resolve, 30));
  }
}

export default function ({ parentElement, data, setTriggerValue }) {
  const slot = parentElement.querySelector(".map-slot");
  // On a laptop's screen, the whole map should show under the page's heading and controls.
  const height = Math.min(data.height, Math.max(420, window.innerHeight - 290));
  slot.style.minHeight = `${height}px`;
  const onPick = data.clickable ? (pick) => setTriggerValue("pick", pick) : undefined;
  slot.latest = data;
  window.tndaViewerLoading ??= loadViewer(data);
  window.tndaViewerLoading
    .then(() => previousMapToLeave(slot))
    .then(() => {
      if (!slot.isConnected || slot.latest !== data) return;
      window.TndaMaps.show(viewerIn(slot), { ...JSON.parse(data.payload), height }, onPick);
    })
    .catch((error) => {
      slot.textContent = "The map could not be drawn. Reload the page to try again.";
      console.error(error);
    });
}
