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
  const empty = (row) => row.querySelectorAll("input").forEach((input) => (input.value = ""));
  if (target.closest("[data-clear-row]")) empty(target.closest("tr"));
  if (!target.closest("[data-add-row]")) return;
  const body = target.closest("form").querySelector(".editor tbody");
  const row = body.appendChild(body.lastElementChild.cloneNode(true));
  empty(row);
  row.cells[0].textContent = body.rows.length;
  row.querySelector("input").focus();
});
