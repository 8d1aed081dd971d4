// Shows the notice that a form keeps for a request that never got an answer.
for (const name of ["htmx:sendError", "htmx:responseError"]) {
  document.addEventListener(name, (event) => {
    event.target.querySelector("[data-failure]")?.removeAttribute("hidden");
  });
}
document.addEventListener("htmx:beforeRequest", (event) => {
  event.target.querySelector("[data-failure]")?.setAttribute("hidden", "");
});
