// Sends forms without leaving the page, so that a refusal shows beside what was typed.
"use strict";

function showRefusal(form, text, code) {
  const message = Object.assign(document.createElement("p"), { className: "note danger refusal" });
  message.setAttribute("role", "alert");
  message.textContent = text;
  if (code === "sign_in") {
    const { sessionEnded, signIn } = document.documentElement.dataset;
    const href = `/login?next=${encodeURIComponent(location.pathname + location.search)}`;
    message.replaceChildren(`${sessionEnded} `, Object.assign(document.createElement("a"), { href, textContent: signIn }));
  }
  form.append(message);
  message.scrollIntoView({ block: "nearest" });
}

// A form that answers with a page, such as a preview, keeps its own fields and takes only the result.
function showResult(html) {
  const result = parsePage(html).getElementById("result");
  releaseCharts(document.getElementById("result"));
  document.getElementById("result").replaceWith(result);
  enhance(result);
  (result.querySelector("[data-copy]") ?? result).focus();
}

// Says whether the browser is leaving the page.
async function follow(response, form) {
  if (!response.ok) {
    const { detail, code } = await response.json();
    return showRefusal(form, detail, code);
  }
  if (!response.headers.get("Content-Type").includes("json")) return showResult(await response.text());
  const target = new URL((await response.json()).location, location.href);
  if (target.pathname + target.search === location.pathname + location.search) return refresh(form);
  location.assign(target);
  return true;
}

async function send(event) {
  const form = event.target;
  if (form.getAttribute("method") !== "post") return;
  event.preventDefault();
  const question = event.submitter?.dataset.confirm;
  if (form.hasAttribute("aria-busy") || (question && !confirm(question))) return;
  form.querySelector(".refusal")?.remove();
  document.getElementById("messages").replaceChildren();
  const { uploadLimit, tooLarge, unreachable } = document.documentElement.dataset;
  const fields = new FormData(form, event.submitter);
  const files = [...fields.values()].filter((value) => value instanceof File);
  if (files.reduce((sum, file) => sum + file.size, 0) > uploadLimit) return showRefusal(form, tooLarge);
  form.setAttribute("aria-busy", "true");
  try {
    const response = await fetch(event.submitter?.getAttribute("formaction") ?? form.getAttribute("action"), {
      method: "POST",
      headers: { "X-Requested-With": "fetch" },
      body: files.length ? fields : new URLSearchParams(fields),
    });
    if (await follow(response, form)) return;
  } catch {
    showRefusal(form, unreachable);
  }
  form.removeAttribute("aria-busy");
}

function countSelected() {
  const all = document.querySelector("[data-select-all]");
  if (!all) return;
  const boxes = [...all.form.querySelectorAll("tbody [type=checkbox]")];
  const count = boxes.filter((box) => box.checked).length;
  Object.assign(all, { checked: count === boxes.length, indeterminate: count > 0 && count < boxes.length });
  all.form.querySelector("[data-selected]").textContent = count || "";
}

async function copySecret(button) {
  const secret = button.closest(".secret").querySelector("code");
  getSelection().selectAllChildren(secret);
  // Browsers offer the clipboard only over HTTPS and on loopback.
  const copied = await navigator.clipboard?.writeText(secret.textContent).then(() => true, () => false);
  if (copied || document.execCommand("copy")) button.textContent = button.dataset.copy;
}

document.addEventListener("submit", send);
window.addEventListener("pageshow", () => {
  for (const form of document.querySelectorAll("form[aria-busy]")) form.removeAttribute("aria-busy");
  countSelected();
});
document.addEventListener("click", ({ target }) => target.matches("[data-copy]") && copySecret(target));
document.addEventListener("input", ({ target }) => {
  if (target.matches("[data-select-all]")) {
    for (const box of target.form.querySelectorAll("tbody [type=checkbox]")) box.checked = target.checked;
  }
  countSelected();
  // A preview that offers to go ahead no longer describes a form that has changed.
  if ([...document.querySelectorAll("#result button[form]")].some((button) => button.form === target.form)) {
    document.getElementById("result").replaceChildren();
  }
});
