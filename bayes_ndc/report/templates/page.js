(() => {
  const unfold = document.getElementById("unfold");
  unfold.hidden = false;
  const openEverything = () => {
    const folded = document.querySelectorAll("details:not([open])");
    for (const part of folded) part.open = true;
    return folded;
  };
  unfold.addEventListener("click", openEverything);

  // The parts come open, so that a page without scripts reads and prints whole.
  let folded = document.querySelectorAll("details[data-folded]");
  const fold = () => folded.forEach((part) => (part.open = false));
  fold();
  addEventListener("beforeprint", () => (folded = openEverything()));
  addEventListener("afterprint", fold);

  function reveal(hash) {
    const target = document.getElementById(hash.slice(1));
    if (!target) return;
    for (const part of document.querySelectorAll("details")) {
      if (part.contains(target) || part.parentElement === target) part.open = true;
    }
    target.scrollIntoView();
  }
  reveal(location.hash);
  addEventListener("hashchange", () => reveal(location.hash));
  // A second click on a link changes no address.
  for (const link of document.querySelectorAll("a[href^='#']")) link.addEventListener("click", () => reveal(link.hash));

  const markCut = new ResizeObserver((boxes) => {
    for (const { target } of boxes) target.classList.toggle("cut", target.scrollWidth > target.clientWidth + 1);
  });
  document.querySelectorAll(".scroll").forEach((box) => markCut.observe(box));

  // On a phone a figure's panels stand one under another, each a window onto the one image.
  const make = (tag, attributes) => {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const name in attributes) node.setAttribute(name, attributes[name]);
    return node;
  };
  for (const image of document.querySelectorAll("img[data-panels]")) {
    const panels = JSON.parse(image.dataset.panels);
    const [width, height] = ["width", "height"].map((side) => image.getAttribute(side));
    image.classList.toggle("whole", panels.length > 0);
    for (const box of panels) {
      const panel = make("svg", { class: "panel", viewBox: box.join(" "), "aria-hidden": true });
      panel.style.maxWidth = `${1.15 * box[2]}px`;
      panel.append(make("image", { href: image.src, width, height }));
      image.before(panel);
    }
  }
})();
