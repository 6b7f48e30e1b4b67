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

export default function ({ parentElement, data, setTriggerValue }) {
  const element = parentElement.querySelector(".map-mount");
  // On a laptop's screen, the whole map should show under the page's heading and controls.
  const height = Math.min(data.height, Math.max(420, window.innerHeight - 290));
  element.style.minHeight = `${height}px`;
  window.tndaViewerLoading ??= loadViewer(data);
  window.tndaViewerLoading
    .then(() => {
      if (!element.isConnected) return;
      window.TndaMaps.show(element, { ...JSON.parse(data.payload), height }, (pick) => {
        if (data.clickable) setTriggerValue("pick", pick);
      });
    })
    .catch((error) => {
      window.tndaViewerLoading = undefined;
      element.textContent = "The map could not be drawn. It needs WebGL; reload to try again.";
      console.error(error);
    });
  return () => window.TndaMaps?.dispose(element);
}
