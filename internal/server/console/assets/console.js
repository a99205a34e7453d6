// Conveniences only: every page works without them, except a sign-in link.
"use strict";

function takeKeyFromLink(mayContinue) {
  const form = document.getElementById("sign-in");
  const key = new URLSearchParams(location.hash.slice(1)).get("key");
  if (!form || !key) return;
  history.replaceState(null, "", location.pathname + location.search);
  form.elements.key.value = key;
  if (mayContinue && "trustsLink" in form.dataset) form.submit();
  else document.getElementById("from-link").hidden = false;
}

async function copy(button) {
  const source = button.previousElementSibling;
  try {
    await navigator.clipboard.writeText(source.textContent);
    button.textContent = "Copied";
  } catch {
    // Plain HTTP has no clipboard, so the user gets a selection to copy.
    getSelection().selectAllChildren(source);
    button.textContent = "Selected";
  }
  setTimeout(() => (button.textContent = "Copy"), 2000);
}

function selectLine(number) {
  const lines = editor.value.split("\n");
  const start = lines.slice(0, number - 1).reduce((sum, line) => sum + line.length + 1, 0);
  editor.focus();
  editor.setSelectionRange(start, start + lines[number - 1].length);
  editor.scrollTop = (number - 4) * parseFloat(getComputedStyle(editor).lineHeight);
}

addEventListener("click", ({ target }) => {
  if (target.closest("[data-copy]")) copy(target.closest("[data-copy]"));
  if (target.closest("[data-line]")) selectLine(Number(target.closest("[data-line]").dataset.line));
});

addEventListener("hashchange", () => takeKeyFromLink(false));
takeKeyFromLink(true);

// A reload then asks for the page, and does not send its form a second time.
history.replaceState(null, "", location.href);

// On a phone the menu is a row that scrolls.
const current = document.querySelector("nav [aria-current=page]");
if (current) {
  const center = () => (current.parentElement.scrollLeft = current.offsetLeft - (innerWidth - current.offsetWidth) / 2);
  center();
  matchMedia("(max-width: 760px)").addEventListener("change", center);
}

// A refused form's faults come with their fields' names on the wire. A link with the label says more.
for (const path of document.querySelectorAll("[role=alert] li > code")) {
  const field = [...document.querySelectorAll("[aria-invalid]")].find(({ name }) => name === path.textContent);
  const label = field?.ariaLabel ?? field?.labels[0]?.firstChild.textContent.trim();
  if (label) path.replaceWith(Object.assign(document.createElement("a"), { href: "#" + field.id, textContent: label }), ":");
}

// A field with data-filter hides those of the selector's items which lack its words.
for (const field of document.querySelectorAll("[data-filter]")) {
  field.hidden = false;
  field.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
  field.addEventListener("input", () => {
    const words = field.value.toLowerCase().split(/\s+/);
    for (const item of document.querySelectorAll(field.dataset.filter)) {
      const text = (item.querySelector("summary") ?? item).textContent.toLowerCase();
      item.hidden = !words.every((word) => text.includes(word));
    }
  });
}

const editor = document.querySelector("textarea[name=definition]");
if (editor) {
  const frame = Object.assign(document.createElement("div"), { className: "numbered" });
  const gutter = Object.assign(document.createElement("div"), { className: "gutter code", ariaHidden: "true" });
  editor.before(frame);
  frame.append(gutter, editor);
  let numbered = 0;
  const number = () => {
    const count = editor.value.split("\n").length;
    // The blank lines make up for the editor's scroll bar.
    if (count !== numbered) gutter.textContent = Array.from({ length: count }, (_, at) => at + 1).join("\n") + "\n\n\n";
    numbered = count;
  };
  number();
  editor.addEventListener("input", number);
  editor.addEventListener("scroll", () => (gutter.scrollTop = editor.scrollTop));
}

const action = document.querySelector("select[name=action_slug]");
if (action) {
  const remind = () => (action.form.elements.arguments.placeholder = action.selectedOptions[0].dataset.arguments);
  remind();
  action.addEventListener("change", remind);
}

// A run replaces only its result, so the editor keeps its place and the credentials stay typed.
addEventListener("submit", async (event) => {
  if (!event.submitter?.matches("[data-in-place]")) return;
  event.preventDefault();
  const result = document.getElementById("run-result");
  if (result.ariaBusy) return;
  result.ariaBusy = "true";
  result.textContent = "Running…";
  try {
    const reply = await fetch(location.href, { method: "POST", body: new FormData(event.target, event.submitter) });
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    const answer = page.getElementById("run-result");
    if (answer) result.replaceChildren(...answer.childNodes);
    else result.textContent = page.querySelector("main").textContent;
  } catch {
    result.textContent = "The gateway did not answer, so the action may or may not have run.";
  }
  result.ariaBusy = null;
});

// The branding's preview follows its form, before anything is saved.
const branding = document.getElementById("branding");
if (branding) {
  const { "branding.name": name, "branding.color": color, "branding.logo": file, remove_logo: removal, swatch } = branding.elements;
  const preview = document.getElementById("preview");
  const logo = preview.querySelector("img");
  const stored = logo.getAttribute("src");
  let chosen = null;
  // As the gateway picks it: white where that has a contrast of 4.5.
  const textOn = (hex) => {
    const [red, green, blue] = hex.match(/\w\w/g).map((pair) => parseInt(pair, 16) / 255).map((c) => (c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4));
    return 1.05 / (0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05) >= 4.5 ? "#fff" : "#000";
  };
  const show = () => {
    const digits = color.value.trim().match(/^#?([0-9a-f]{3}|[0-9a-f]{6})$/i)?.[1];
    const hex = digits && "#" + (digits.length === 3 ? digits.replace(/./g, "$&$&") : digits);
    const source = chosen ?? (removal?.checked ? null : stored);
    swatch.value = hex ?? "#4f46e5";
    preview.style.setProperty("--solid", hex ?? "");
    preview.style.setProperty("--on-solid", hex ? textOn(hex) : "");
    preview.querySelector("bdi").textContent = name.value.trim() || (hex || source ? name.placeholder : "Tollgate");
    logo.hidden = !source;
    if (source) logo.src = source;
  };
  swatch.hidden = false;
  swatch.addEventListener("input", () => (color.value = swatch.value));
  branding.addEventListener("input", show);
  file.addEventListener("change", () => {
    chosen = null;
    show();
    if (!file.files[0]?.type.startsWith("image/")) return;
    const reader = new FileReader();
    reader.addEventListener("load", () => {
      chosen = reader.result;
      show();
    });
    reader.readAsDataURL(file.files[0]);
  });
  show();
}
