// Saves a figure as SVG, or as PNG at three times its size.
function save(address, name) {
  Object.assign(document.createElement("a"), { href: address, download: name }).click();
}
for (const button of document.querySelectorAll("figure button")) {
  button.hidden = false;
  button.addEventListener("click", async () => {
    const figure = button.closest("figure");
    const text = new XMLSerializer().serializeToString(figure.querySelector("svg"));
    const address = "data:image/svg+xml;charset=utf-8," + encodeURIComponent(text);
    if (button.value === "svg") return save(address, figure.id + ".svg");
    const image = new Image();
    await new Promise((loaded) => Object.assign(image, { onload: loaded, src: address }));
    const canvas = document.createElement("canvas");
    Object.assign(canvas, { width: 3 * image.width, height: 3 * image.height });
    canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
    save(canvas.toDataURL("image/png"), figure.id + ".png");
  });
}
