// Small tools for making and finding elements.

/**
 * @template {string} Id
 * @param {Id} id
 */
export const byId = (id) =>
  /** @type {Id extends keyof Elements ? Elements[Id] : HTMLElement} */ (document.getElementById(id));

/** @type {(selector: string) => HTMLInputElement[]} */
export const inputs = (selector) => [
  .../** @type {NodeListOf<HTMLInputElement>} */ (document.querySelectorAll(selector)),
];

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {(Node | string)[]} children
 */
export function element(tag, properties = {}, ...children) {
  const node = document.createElement(tag);
  Object.assign(node, properties).append(...children);
  return node;
}

/** @type {(text: string, onclick: () => unknown, name?: string) => HTMLButtonElement} */
export const button = (text, onclick, name = "") => element("button", { type: "button", onclick, name }, text);

/**
 * @param {Element} parent
 * @param {string} tag
 * @param {Record<string, unknown>} attributes
 */
export function svg(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value));
  node.textContent = text;
  return parent.appendChild(node);
}

/**
 * @param {HTMLAnchorElement} link
 * @param {string} type
 * @param {string} text
 */
export function offerFile(link, type, text) {
  URL.revokeObjectURL(link.href);
  link.href = URL.createObjectURL(new Blob([text], { type }));
}

/**
 * Scroll as little as brings these elements into view. If they do not all fit, the last one wins.
 * @param {string[]} ids
 */
export function reveal(...ids) {
  for (const id of ids) byId(id).scrollIntoView({ block: "nearest" });
}

/**
 * Whether a key is meant for a field, and so is no shortcut.
 * @param {KeyboardEvent} event
 */
export const isTyping = ({ target }) =>
  target instanceof Element && target.matches("input:is([type=text], [type=number], :not([type])), select");
