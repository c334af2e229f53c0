// Shows values that the library computed. Nothing here does more than look them up and place them.
"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const { labels, bases, divisors, start, words, intervals } = JSON.parse(byId("values").textContent);
  const axes = ["rate", "age", "year", "credited"];
  const fill = (template, values) => template.replace(/\{(\w+)\}/g, (_, name) => values[name]);
  const number = (value) => (value === null ? words.none : value.toFixed(1));
  const interval = ([median, lower, upper]) =>
    intervals && median !== null ? fill(words.interval, { low: number(lower), high: number(upper) }) : "";

  function showTable(months, subsidy) {
    const low = Math.min(0, ...subsidy.flat());
    const span = Math.max(0, ...subsidy.flat()) - low || 1;
    const across = (value) => 4 + (92 * (value - low)) / span;
    byId("explored").querySelectorAll("tbody tr").forEach((row, index) => {
      for (const [name, rows] of Object.entries({ months, subsidy })) {
        row.querySelector(`.${name} span`).textContent = number(rows[index][0]);
        row.querySelector(`.${name} small`).textContent = interval(rows[index]);
      }
      const [median, lower, upper] = subsidy[index].map(across);
      row.querySelector(".zero").style.left = `${across(0)}%`;
      row.querySelector(".dot").style.left = `${median}%`;
      Object.assign(row.querySelector(".band").style, { left: `${lower}%`, right: `${100 - upper}%` });
    });
  }

  function show() {
    const [rate, age, year, credited] = axes.map((axis) => {
      const slider = byId(axis);
      const label = labels[axis][slider.value];
      slider.setAttribute("aria-valuetext", label);
      byId(`${axis}-shown`).textContent = label;
      return slider.valueAsNumber;
    });
    const inherited = byId("inheritance").checked;
    byId("credited").disabled = !inherited;
    const { months, subsidy } = bases[inherited ? 1 + credited : 0];
    const fair = months[year][age][rate];
    const reading = [divisors[year][age]];
    if (fair.some(([median]) => median === null)) reading.push(words.unfair);
    byId("reading").textContent = reading.join(" ");
    showTable(fair, subsidy[year][age][rate]);
  }

  function reset() {
    for (const axis of axes) byId(axis).value = start[axis];
    byId("inheritance").checked = start.inheritance;
    show();
  }

  for (const axis of axes) Object.assign(byId(axis), { max: labels[axis].length - 1, hidden: labels[axis].length < 2 });
  byId("live").addEventListener("input", show);
  byId("reset").addEventListener("click", reset);
  byId("live").hidden = false;
  reset();
})();
