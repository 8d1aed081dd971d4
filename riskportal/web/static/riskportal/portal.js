// Shows the notice that a form keeps for a request that never got an answer.
for (const name of ["htmx:sendError", "htmx:responseError"]) {
  document.addEventListener(name, (event) => {
    event.target.querySelector("[data-failure]")?.removeAttribute("hidden");
  });
}
document.addEventListener("htmx:beforeRequest", (event) => {
  event.target.querySelector("[data-failure]")?.setAttribute("hidden", "");
});

// An oversized file is refused here, rather than after minutes of sending.
document.addEventListener("change", ({ target }) => {
  if (!target.dataset.mostBytes) return;
  const isTooLarge = target.files[0]?.size > Number(target.dataset.mostBytes);
  target.form.querySelector("[data-too-large]").hidden = !isTooLarge;
  if (isTooLarge) target.value = "";
});

// A table being edited grows by a blank row, or has one emptied: blank rows are not saved.
document.addEventListener("click", ({ target }) => {
  const empty = (row) => row.querySelectorAll("input, select").forEach((input) => (input.value = ""));
  if (target.closest("[data-clear-row]")) empty(target.closest("tr"));
  if (!target.closest("[data-add-row]")) return;
  const body = target.closest("form").querySelector(".editor tbody");
  const row = body.appendChild(body.lastElementChild.cloneNode(true));
  empty(row);
  row.cells[0].textContent = body.rows.length;
  row.querySelector("input").focus();
});

// A form is sent once. Its buttons come back in case the person stopped the request, or went back.
const SENDING_SECONDS = 20;
function setSending(form, isSending) {
  form.toggleAttribute("data-sending", isSending);
  for (const button of form.querySelectorAll(isSending ? "button:enabled" : "button[data-sent]")) {
    button.disabled = button.toggleAttribute("data-sent", isSending);
  }
}
document.addEventListener("submit", (event) => {
  const form = event.target;
  if (event.defaultPrevented || form.getAttribute("method") !== "post") return;
  if (form.hasAttribute("data-downloads")) return; // the page stays, and so must its buttons
  if (form.hasAttribute("data-sending")) return event.preventDefault();
  form.setAttribute("data-sending", "");
  // This page may be the answer to a post, which Back cannot show. Let Back open a page that it can.
  if (!form.hasAttribute("data-unsent")) history.replaceState(history.state, "", form.dataset.back ?? location.href);
  setTimeout(() => setSending(form, true)); // a button disabled now would not send its value
  setTimeout(() => setSending(form, false), 1000 * SENDING_SECONDS);
});
window.addEventListener("pageshow", ({ persisted }) => {
  if (persisted) document.querySelectorAll("[data-sending]").forEach((form) => setSending(form, false));
});

// A form carries its fields' labels, with which web/unsent.py gives back what could not be saved.
document.addEventListener("formdata", ({ target: form, formData }) => {
  if (form.getAttribute("method") !== "post") return;
  const words = (text) => text?.replace(/\s+/g, " ").trim();
  const labels = {};
  for (const field of form.querySelectorAll("input[name], select[name], textarea[name]")) {
    if (["hidden", "password", "file", "checkbox", "radio"].includes(field.type)) continue;
    const label = words(field.labels[0]?.textContent) || field.ariaLabel || field.placeholder || "…";
    labels[field.name] = [label, words(field.selectedOptions?.[0]?.text) ?? null];
  }
  if (Object.keys(labels).length) formData.set("field_labels", JSON.stringify(labels));
});

// A refusal of a form that htmx sent is a whole page, with the reason and what was typed.
document.addEventListener("htmx:beforeSwap", ({ detail }) => {
  if (detail.requestConfig.verb !== "post" || ![400, 403, 404, 409].includes(detail.xhr.status)) return;
  Object.assign(detail, { shouldSwap: true, isError: false, target: document.body, swapOverride: "innerHTML" });
});

// On a phone each row of a list is a block, and its cells need their columns' names.
document.addEventListener("htmx:load", () => {
  for (const table of document.querySelectorAll("table:is(.card-table:not(.figures, .editor), .stacks):not(.stacked)")) {
    const headings = table.tHead?.rows[0].cells;
    if (!headings || headings.length < 3 || table.querySelector("[colspan], [rowspan]")) continue;
    table.classList.add("stacked");
    for (const cell of table.querySelectorAll("td:not(:first-child)")) {
      cell.dataset.label = headings[cell.cellIndex]?.textContent.trim() ?? "";
    }
  }
});
