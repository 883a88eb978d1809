// The keys of a tree view, as WAI-ARIA describes them. The tree is one stop for Tab.

export function followKeys(tree) {
  tree.addEventListener("focusin", ({ target }) => {
    for (const item of tree.querySelectorAll("[tabindex='0']")) item.tabIndex = -1;
    if (target !== tree) target.tabIndex = 0;
  });
  tree.addEventListener("keydown", (event) => {
    const action = actions(tree, event.target)[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
}

function actions(tree, item) {
  const visible = [...tree.querySelectorAll("li")].filter((other) => other.offsetParent);
  const step = (by) => visible[visible.indexOf(item) + by]?.focus();
  const toggle = () => item.querySelector(".twisty").click();
  const pick = () => item.firstChild.click();
  return {
    ArrowDown: () => step(1),
    ArrowUp: () => step(-1),
    ArrowRight: () => (item.ariaExpanded === "false" ? toggle() : item.querySelector("li")?.focus()),
    ArrowLeft: () => (item.ariaExpanded === "true" ? toggle() : item.parentElement.closest("li")?.focus()),
    Home: () => visible[0].focus(),
    End: () => visible.at(-1).focus(),
    Enter: pick,
    " ": pick,
  };
}
