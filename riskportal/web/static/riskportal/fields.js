// A link to a field opens the fold that holds it, and puts the cursor there.
function goToField(hash) {
  const field = hash.startsWith("#id_") && document.getElementById(hash.slice(1));
  if (!field) return;
  field.closest("details")?.setAttribute("open", "");
  field.scrollIntoView({ block: "center" });
  field.focus({ preventScroll: true });
}
// A refused form may be far down its page, which would then look as if it had been saved.
function showRefusal() {
  const refusal = document.querySelector("[data-refusal]");
  if (refusal?.getBoundingClientRect().bottom > window.innerHeight / 2) refusal.scrollIntoView();
}
window.addEventListener("load", () => {
  showRefusal();
  goToField(location.hash);
});
document.addEventListener("click", (event) => {
  const link = event.target.closest('a[href^="#id_"]');
  if (!link) return;
  event.preventDefault();
  goToField(link.hash);
});

// A field that applies only to some choices of a list shows with those, or while it has a value.
function reveal(list, unfolds) {
  for (const part of document.querySelectorAll(`[data-shown-by="${CSS.escape(list.id)}"]`)) {
    const applies = JSON.parse(part.dataset.shownWith).includes(list.value);
    part.hidden = !applies && !part.querySelector("input, select").value;
    if (applies && unfolds) part.closest("details")?.setAttribute("open", "");
  }
}
document.addEventListener("change", ({ target }) => reveal(target, true));
// Going back restores a list's choice with no event.
window.addEventListener("pageshow", () => document.querySelectorAll("select").forEach((list) => reveal(list, false)));
