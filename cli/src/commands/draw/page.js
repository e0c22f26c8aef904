"use strict";
const image = document.querySelector("svg");
const view = image.viewBox.baseVal;
const whole = { x: view.x, y: view.y, width: view.width, height: view.height };
const at = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(image.getScreenCTM().inverse());
const centre = () => ({ x: view.x + view.width / 2, y: view.y + view.height / 2 });

function zoom(factor, fixed) {
  if (view.width * factor < 40 || view.width * factor > whole.width * 40) return;
  Object.assign(view, {
    x: fixed.x - (fixed.x - view.x) * factor,
    y: fixed.y - (fixed.y - view.y) * factor,
    width: view.width * factor,
    height: view.height * factor,
  });
}

// A small picture is not blown up to fill the window.
function fit() {
  Object.assign(view, whole);
  zoom(Math.max(1, image.getScreenCTM().a / 1.4), centre());
}

function choose(event) {
  const item = event.target.closest(".edge, .vertex");
  if (!item) return;
  image.querySelector(".chosen")?.classList.remove("chosen");
  item.classList.add("chosen");
  document.getElementById("details").textContent = item.querySelector("title").textContent;
}

let grip = null;
image.addEventListener("pointerdown", (event) => { grip = at(event); choose(event); });
addEventListener("pointerup", () => { grip = null; });
addEventListener("pointermove", (event) => {
  if (!grip) return;
  const now = at(event);
  Object.assign(view, { x: view.x + grip.x - now.x, y: view.y + grip.y - now.y });
});
image.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoom(event.deltaY > 0 ? 1.15 : 1 / 1.15, at(event));
}, { passive: false });
for (const item of image.querySelectorAll(".edge, .vertex")) {
  item.tabIndex = 0;
  item.addEventListener("focus", choose);
}
document.getElementById("in").onclick = () => zoom(1 / 1.4, centre());
document.getElementById("out").onclick = () => zoom(1.4, centre());
document.getElementById("fit").onclick = fit;
fit();
