// Conveniences only: every page works without this file.

const all = (selector, root = document) => [...root.querySelectorAll(selector)];

// The script blocks rendering, so that a chosen theme never flashes the other.
const theme = localStorage.getItem("theme");
if (theme) document.documentElement.dataset.theme = theme;

function themeSwitch(button) {
  button.hidden = false;
  button.addEventListener("click", () => {
    const root = document.documentElement.dataset;
    const dark = root.theme ? root.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
    root.theme = dark ? "light" : "dark";
    localStorage.setItem("theme", root.theme);
  });
}

// A key press changes the slider one step at a time, so it waits for a pause before it travels.
function scrubber(slider) {
  let pause;
  slider.addEventListener("input", () => {
    clearTimeout(pause);
    document.querySelector("#moment").textContent = `Entry ${slider.value} of ${slider.max}`;
  });
  slider.addEventListener("change", () => {
    pause = setTimeout(() => slider.form.requestSubmit(), 350);
  });
}

function suggestions(input) {
  let pause;
  const fill = async () => {
    const url = new URL(input.dataset.suggest, location.href);
    url.searchParams.set("q", input.value);
    const reply = await fetch(url, { redirect: "manual" });
    if (reply.ok) input.list.replaceChildren(...(await reply.json()).map((name) => new Option("", name)));
  };
  const soon = () => {
    clearTimeout(pause);
    pause = setTimeout(fill, 250);
  };
  input.addEventListener("input", soon);
  input.addEventListener("focus", soon, { once: true });
}

function toolPicker(picker) {
  const boxes = all("input[type=checkbox]", picker);
  picker.addEventListener("change", () => {
    const chosen = new Set(boxes.filter((box) => box.checked).map((box) => box.value));
    for (const item of all("[data-tool]")) item.hidden = !chosen.has(item.dataset.tool) && !("inherited" in item.dataset);
  });
  const search = picker.querySelector("input[type=search]");
  search.parentElement.hidden = false;
  search.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
  search.addEventListener("input", () => {
    const wanted = search.value.toLowerCase();
    for (const box of boxes) {
      box.parentElement.hidden = !`${box.value} ${box.parentElement.textContent}`.toLowerCase().includes(wanted);
    }
    for (const group of all("fieldset", picker)) group.hidden = all("label", group).every((label) => label.hidden);
  });
}

function countdown(time) {
  const end = Date.now() + time.dataset.left * 1000;
  setInterval(() => {
    const minutes = Math.ceil((end - Date.now()) / 60_000);
    const [days, hours] = [Math.floor(minutes / 1440), Math.floor(minutes / 60) % 24];
    const span = days ? `${days}d ${hours}h` : hours ? `${hours}h ${minutes % 60}m` : `${minutes}m`;
    time.textContent = minutes > 0 ? `${span} left` : "ended";
  }, 20_000);
}

function board(svg) {
  const form = document.querySelector("#move");
  const say = (text) => (document.querySelector("#board-status").textContent = text);
  const hexes = all(".hex", svg);
  const hexAt = (q, r) => hexes.find((hex) => +hex.dataset.q === q && +hex.dataset.r === r);
  let target = null;

  const aim = (hex) => {
    target?.classList.remove("target");
    target = hex;
    target?.classList.add("target");
    svg.classList.toggle("moving", Boolean(hex));
  };
  const put = (piece, { x, y }) => piece.setAttribute("transform", `translate(${x} ${y})`);
  const cancel = (piece) => {
    put(piece, piece.dataset);
    aim(null);
  };
  const drop = (piece) => {
    const { q, r } = target?.dataset ?? piece.dataset;
    if (q === piece.dataset.q && r === piece.dataset.r) return cancel(piece);
    put(piece, target.dataset);
    for (const [name, value] of Object.entries({ piece: piece.dataset.piece, q, r })) form.elements[name].value = value;
    form.requestSubmit();
  };

  for (const hex of hexes) {
    hex.addEventListener("click", () => {
      const { q, r } = document.querySelector("#edit")?.elements ?? {};
      if (!q) return;
      [q.value, r.value] = [hex.dataset.q, hex.dataset.r];
      hexes.forEach((other) => other.classList.toggle("chosen", other === hex));
    });
  }

  for (const piece of all(".piece", svg)) {
    let start = null;
    let dragged = false;
    piece.addEventListener("dragstart", (event) => event.preventDefault());
    piece.addEventListener("pointerdown", (event) => {
      if (event.button !== 0) return;
      [start, dragged] = [event, false];
      piece.setPointerCapture(event.pointerId);
    });
    piece.addEventListener("pointermove", (event) => {
      if (!start) return;
      dragged ||= Math.hypot(event.clientX - start.clientX, event.clientY - start.clientY) > 5;
      if (!dragged) return;
      put(piece, new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse()));
      aim(document.elementsFromPoint(event.clientX, event.clientY).map((it) => it.closest(".hex")).find(Boolean));
    });
    piece.addEventListener("pointerup", () => {
      start = null;
      if (dragged) drop(piece);
    });
    piece.addEventListener("pointercancel", () => {
      start = null;
      cancel(piece);
    });
    piece.addEventListener("click", (event) => dragged && event.detail > 0 && event.preventDefault());
    piece.addEventListener("blur", () => cancel(piece));
    piece.addEventListener("keydown", (event) => {
      const from = (target ?? piece).dataset;
      const [q, r] = [+from.q, +from.r];
      // Rows are offset by half a hex, so up and down zigzag to stay in one column.
      const odd = r & 1;
      const to = { ArrowLeft: [q - 1, r], ArrowRight: [q + 1, r], ArrowUp: [q + odd, r - 1], ArrowDown: [q + odd - 1, r + 1] }[event.key];
      if (to) {
        const hex = hexAt(...to);
        if (hex) {
          aim(hex);
          put(piece, hex.dataset);
          say(`Hex ${to.join(", ")}: ${hex.dataset.gives}. Enter previews the move, Escape cancels it.`);
        }
      } else if (target && event.key === "Enter") {
        drop(piece);
      } else if (target && event.key === "Escape") {
        cancel(piece);
        say("Move cancelled.");
      } else {
        return;
      }
      event.preventDefault();
    });
  }
}

// Enter would otherwise press the form's first button, which previews again.
function reason(input) {
  input.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    document.querySelector("#confirm").click();
  });
}

addEventListener("DOMContentLoaded", () => {
  all("#f-why").forEach(reason);
  all("#theme").forEach(themeSwitch);
  all(".scrub input[type=range]").forEach(scrubber);
  all("input[data-suggest]").forEach(suggestions);
  all(".picker").forEach(toolPicker);
  all("time[data-left]").forEach(countdown);
  all(".board[data-movable]").forEach(board);
  for (const current of [...all(".piece").slice(0, 1), ...all(":is(.rail, .tabs, .board) [aria-current]")]) {
    const strip = current.closest("nav, .scroll");
    strip.scrollLeft += current.getBoundingClientRect().left - strip.clientWidth / 2;
  }
  const outcome = document.querySelector("[data-outcome]");
  outcome?.focus({ preventScroll: outcome.getBoundingClientRect().top < innerHeight / 2 });
});
