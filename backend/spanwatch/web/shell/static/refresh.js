// Brings a page up to date in place. Unlike a reload, it keeps the focus and what was typed in other forms.
"use strict";

const CONTROLS = "a[href], button, summary, input:not([type=hidden]), select, textarea";
const PLACES = "main .heading, main .card, main tbody tr";

// By a name that the same control has in a newer copy of the page.
function controlsByName() {
  const named = new Map();
  const counts = new Map();
  for (const control of document.querySelectorAll(CONTROLS)) {
    const own = control.matches("summary") ? control.textContent : (control.getAttribute("href") ?? control.name);
    const choice = control.matches("[type=checkbox], [type=radio]") ? control.value : "";
    const name = [control.tagName, control.form?.getAttribute("action"), own, choice].join("|");
    counts.set(name, (counts.get(name) ?? 0) + 1);
    named.set(`${name}|${counts.get(name)}`, control);
  }
  return named;
}

function carryOver(old, current, sentForm) {
  if (old.matches("summary")) current.parentElement.open = old.parentElement.open;
  else if (old.matches(".menu-button")) current.ariaExpanded = old.ariaExpanded;
  else if (old.matches("a, button") || old.form === sentForm) return;
  else if (old.type === "file") current.files = old.files;
  else if (old.matches("select")) {
    const first = Math.max(0, [...old.options].findIndex((option) => option.defaultSelected));
    if (old.selectedIndex !== first) current.value = old.value;
  } else if (old.checked !== old.defaultChecked) current.checked = old.checked;
  else if (old.value !== old.defaultValue) current.value = old.value;
}

// Where a control has gone, its place takes the focus: a second Enter must not press the next button.
function focusPlace(index) {
  const places = document.querySelectorAll(PLACES);
  const place = places[Math.min(index, places.length - 1)];
  place.tabIndex = -1;
  place.focus({ preventScroll: !place.matches("tr") });
}

function replacePage(page, sentForm) {
  const before = controlsByName();
  // After an action on ticked rows, work goes on at the first of them rather than under the list.
  const firstTicked = sentForm?.querySelector("tbody .tick :checked")?.closest("tr");
  const focused = firstTicked ?? document.activeElement;
  const focusedTop = focused.getBoundingClientRect().top;
  const place = [...document.querySelectorAll(PLACES)].indexOf(focused.closest(PLACES));
  const scrolled = scrollY;

  releaseCharts(document);
  document.title = page.title;
  for (const { name, value } of page.documentElement.attributes) document.documentElement.setAttribute(name, value);
  document.getElementById("page").replaceWith(page.getElementById("page"));
  // This element stays, so that screen readers announce what is put into it.
  const messages = page.getElementById("messages").children;
  if (messages.length) document.getElementById("messages").replaceChildren(...messages);
  enhance(document);

  const after = controlsByName();
  let successor;
  for (const [name, old] of before) {
    if (after.has(name)) carryOver(old, after.get(name), sentForm);
    if (old === focused) successor = after.get(name);
  }
  countSelected();
  scrollTo(0, scrolled);
  if (successor) {
    successor.focus({ preventScroll: true });
    scrollBy(0, successor.getBoundingClientRect().top - focusedTop);
  } else if (place >= 0) focusPlace(place);
}

function parsePage(html) {
  const page = new DOMParser().parseFromString(html, "text/html");
  for (const fallback of page.querySelectorAll("noscript")) fallback.remove();
  return page;
}

let refreshes = 0;
async function refresh(sentForm) {
  const mine = ++refreshes;
  const response = await fetch(location.href, { headers: { Accept: "text/html" } });
  const html = await response.text();
  if (response.redirected) location.assign(response.url);
  else if (mine === refreshes) replacePage(parsePage(html), sentForm);
}

function isBusy() {
  return document.hidden || document.querySelector("form[aria-busy], :is(input, select, textarea):focus");
}

// A page that waits for background work says how often to look again.
async function followProgress() {
  const seconds = document.querySelector("[data-reload-seconds]")?.dataset.reloadSeconds;
  await new Promise((resolve) => setTimeout(resolve, 1000 * (seconds ?? 1)));
  if (seconds && !isBusy()) await refresh().catch(() => null);
  followProgress();
}

// The first page names an address whose answer changes when the page would.
async function refreshIfChanged() {
  const watched = document.querySelector("[data-watch]");
  if (!watched || isBusy()) return;
  const response = await fetch(watched.dataset.watch).catch(() => null);
  if (response && (await response.text()) !== watched.dataset.seen) await refresh().catch(() => null);
}

setInterval(refreshIfChanged, 60_000);
document.addEventListener("visibilitychange", refreshIfChanged);
document.addEventListener("DOMContentLoaded", followProgress);
