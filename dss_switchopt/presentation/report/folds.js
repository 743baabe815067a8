// Paper cannot be clicked, so what is folded is opened for printing, and folded again after.
"use strict";

let openedForPrinting = [];
addEventListener("beforeprint", () => {
  openedForPrinting.push(...document.querySelectorAll("details:not([open])"));
  openedForPrinting.forEach((folded) => (folded.open = true));
});
addEventListener("afterprint", () => {
  openedForPrinting.forEach((folded) => (folded.open = false));
  openedForPrinting = [];
});

// Not every browser opens a fold for a link that leads into it.
addEventListener("click", (event) => {
  const target = event.target.closest?.("a[href^='#']")?.getAttribute("href").slice(1);
  const folded = target && document.getElementById(target)?.closest("details");
  if (folded) folded.open = true;
});
