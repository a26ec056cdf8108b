// Children are nodes or text. Nothing on this page is ever parsed as markup.
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name, value);
    else if (value !== undefined) element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter(Boolean));
  return element;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

export const byId = (id) => document.getElementById(id);

export const badge = (tone, text) => html('span', { class: `badge ${tone}` }, text);

export const card = (title, ...children) => html('section', { class: 'card' }, html('h3', {}, title), children);

/** Pairs of a name and a value. Those without a value are left out. */
export const facts = (pairs) =>
  html(
    'dl',
    {},
    pairs.filter(([, value]) => value).map(([name, value]) => [html('dt', {}, name), html('dd', {}, value)]),
  );

const shown = new WeakMap();

/** Draws again only if the data have changed, and keeps the keyboard's focus on the element with the same `data-key`. */
export function redraw(container, data, draw) {
  const state = JSON.stringify(data);
  if (shown.get(container) === state) return;
  shown.set(container, state);
  const key = container.contains(document.activeElement) && document.activeElement.dataset.key;
  container.replaceChildren(...[draw()].flat().filter(Boolean));
  if (key) container.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
}

/** Up and down move through the items of a list, which is one stop for the Tab key. */
export function arrowKeys(selector, choose) {
  return (event) => {
    const items = [...event.currentTarget.querySelectorAll(selector)];
    const at = items.indexOf(document.activeElement);
    const next = items[{ ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: items.length - 1 }[event.key]];
    if (!next) return;
    event.preventDefault();
    next.focus();
    choose(next);
  };
}
