// Stepping through a reading. Without this script, every step is shown at once.
document.querySelectorAll(".cqrac .stepper:not(.ready)").forEach((stepper) => {
  stepper.classList.add("ready");
  const slider = stepper.querySelector("input");
  const status = stepper.querySelector("output");
  const last = Number(slider.max);
  const show = (step) => {
    slider.value = step;
    const now = Number(slider.value);
    stepper.querySelectorAll("[data-step]").forEach((part) => {
      part.classList.toggle("later", Number(part.dataset.step) > now);
    });
    status.textContent = now === last ? "The votes, and the bit" : `Step ${now} of ${last - 1}`;
    slider.setAttribute("aria-valuetext", status.textContent);
  };
  slider.addEventListener("input", () => show(slider.value));
  stepper.querySelectorAll("button").forEach((button) => {
    button.addEventListener("click", () => show(Number(slider.value) + Number(button.value)));
  });
  stepper.querySelector(".controls").hidden = false;
  show(1);
});
