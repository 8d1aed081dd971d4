// A link to a field opens the fold that holds it, and puts the cursor there.
function goToField(hash) {
  const field = hash.startsWith("#id_") && document.getElementById(hash.slice(1));
  if (!field) return;
  field.closest("details")?.setAttribute("open", "");
  field.scrollIntoView({ block: "center" });
  field.focus({ preventScroll: true });
}
window.addEventListener("load", () => goToField(location.hash));
document.addEventListener("click", (event) => {
  const link = event.target.closest('a[href^="#id_"]');
  if (!link) return;
  event.preventDefault();
  goToField(link.hash);
});
