// The page reads without this script. It holds no data, so no name can end up as code.
"use strict";

// Shows one of a picker's views at a time. A view's choice is the index of each selector's value.
function enablePicker(picker) {
  const selectors = [...picker.querySelectorAll(".selectors select")];
  const views = [...picker.querySelectorAll(".view")];
  const choiceOf = (view) => view.dataset.choice.split(",").map(Number);

  function show(chosen) {
    for (const view of views) view.hidden = view !== chosen;
    const choice = choiceOf(chosen);
    const moved = selectors.filter((selector, i) => selector.selectedIndex !== choice[i]);
    selectors.forEach((selector, i) => (selector.selectedIndex = choice[i]));
    return moved.map((selector) => selector.getAttribute("aria-label"));
  }

  // Not every combination was run. The selector that was changed wins, and the fewest others move.
  function nearest(changed) {
    const agrees = (view) => choiceOf(view).map((value, i) => value === selectors[i].selectedIndex);
    const score = (view) => agrees(view).filter(Boolean).length;
    return views.filter((view) => agrees(view)[changed]).sort((a, b) => score(b) - score(a))[0];
  }

  function choose(changed) {
    const moved = show(nearest(changed)).join(" and ");
    picker.querySelector("output").value = moved && `No plot has that choice, so ${moved} changed too.`;
  }

  picker.querySelector(".others").replaceWith(...views.slice(1));
  selectors.forEach((selector, i) => selector.addEventListener("change", () => choose(i)));
  show(views[0]);
}

// Marks the section that is being read. On a phone, the contents scroll sideways to it.
function followReader(contents) {
  const links = [...contents.querySelectorAll("a")];
  const topOf = (link) => document.getElementById(link.getAttribute("href").slice(1)).offsetTop;

  function mark() {
    const room = document.documentElement.scrollHeight - innerHeight;
    // The reading line sinks on the last screen, since the last sections never reach the top.
    const sunk = room > 0 ? Math.max(0, 1 - (room - scrollY) / Math.min(room, innerHeight)) : 0;
    const line = scrollY + innerHeight * (0.15 + 0.85 * sunk);
    const current = links.findLast((link) => topOf(link) <= line) ?? links[0];
    if (current.hasAttribute("aria-current")) return;
    for (const link of links) link.removeAttribute("aria-current");
    current.setAttribute("aria-current", "true");
    contents.scrollLeft = current.offsetLeft - (contents.clientWidth - current.clientWidth) / 2;
  }

  addEventListener("scroll", mark, { passive: true });
  mark();
}

// Paper cannot be clicked, so the details are open while the page prints.
function unfoldForPrint() {
  let closed = [];
  addEventListener("beforeprint", () => {
    closed = [...document.querySelectorAll("details:not([open], .listing)")];
    for (const fold of closed) fold.open = true;
  });
  addEventListener("afterprint", () => {
    for (const fold of closed) fold.open = false;
  });
}

for (const others of document.querySelectorAll(".picker > .others")) enablePicker(others.parentNode);
followReader(document.querySelector("nav"));
unfoldForPrint();
