// Conveniences on top of pages that are complete without them; only the charts need a script.
"use strict";

document.documentElement.classList.add("scripted");

function adoptBrowserZone() {
  const shownZone = document.documentElement.dataset.browserZone;
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const cookie = `spanwatch_browser_zone=${encodeURIComponent(zone)}`;
  const isSet = () => document.cookie.split("; ").includes(cookie);
  if (!zone || isSet()) return;
  document.cookie = `${cookie}; path=/; max-age=31536000; samesite=lax`;
  if (isSet() && shownZone && shownZone !== zone) location.reload();
}

// On a phone each row becomes a card, whose cells need their column's name.
function labelCells(scope) {
  for (const table of scope.querySelectorAll("table.rows")) {
    const names = [...table.querySelectorAll("thead th")].map((cell) => cell.textContent.trim());
    for (const row of table.querySelectorAll("tbody tr")) {
      [...row.cells].forEach((cell, index) => {
        cell.dataset.label = names[index] ?? "";
        const content = document.createElement("div");
        content.append(...cell.childNodes);
        cell.append(content);
      });
    }
    table.classList.add("labelled");
  }
}

// To a screen reader, every row's button would otherwise be the same "Remove".
let describedRows = 0;
function describeRowButtons(scope) {
  for (const button of scope.querySelectorAll("tbody td :is(button, .button), tbody td.buttons a")) {
    const header = button.closest("tr").querySelector("th");
    if (header) button.setAttribute("aria-describedby", (header.id ||= `row-${++describedRows}`));
  }
}

function showCurrentTabs(scope) {
  for (const tab of scope.querySelectorAll(".tabs [aria-current]")) {
    const tabs = tab.parentElement;
    tabs.scrollLeft = tab.offsetLeft - tabs.offsetLeft - (tabs.clientWidth - tab.offsetWidth) / 2;
  }
}

function enhance(scope) {
  labelCells(scope);
  describeRowButtons(scope);
  if (matchMedia("(max-width: 700px)").matches) {
    for (const details of scope.querySelectorAll("[data-fold-on-phone]")) details.open = false;
  }
  showCurrentTabs(scope);
  drawCharts(scope);
}

adoptBrowserZone();
document.addEventListener("DOMContentLoaded", () => enhance(document));
document.addEventListener("click", (event) => {
  const menu = event.target.closest(".menu-button");
  if (menu) menu.ariaExpanded = menu.ariaExpanded !== "true";
  event.target.closest("[data-dismiss]")?.parentElement.remove();
});
document.addEventListener("keydown", (event) => {
  const openMenu = document.querySelector(".menu-button[aria-expanded=true]");
  if (event.key === "Escape" && openMenu) {
    openMenu.ariaExpanded = false;
    openMenu.focus();
  }
  const search = document.querySelector("main [type=search]");
  if (event.key !== "/" || !search || event.target.matches("input:not([type=checkbox]), textarea, select")) return;
  event.preventDefault();
  search.closest("details")?.setAttribute("open", "");
  search.focus();
});
