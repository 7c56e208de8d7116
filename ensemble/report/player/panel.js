// The lists beside the canvas: the counts of people, the legend and the key to the lines.
// Users' text reaches the page only through `textContent`, so it is never read as HTML.

const LINE_NAMES = { exit: "exit", stair: "entrance to a stair", door: "door or gap", closed: "closed" };

function newElement(tag, className, text = "") {
  const element = document.createElement(tag);
  element.className = className;
  element.textContent = text;
  return element;
}

/** Fill a list with entries that each have a colour and a text. */
function showEntries(list, entries) {
  list.replaceChildren();
  for (const { text, colour } of entries) {
    const swatch = newElement("span", "player-swatch");
    swatch.style.background = colour;
    const item = newElement("li", "");
    item.append(swatch, newElement("span", "player-name", text));
    list.append(item);
  }
}

/** The panel of one player. */
class Panel {
  /** `sheets` has the floors and the stairs, in the order in which they are listed. */
  constructor(root, sheets) {
    this.root = root;
    this.left = this.addCount("Out", "is-total");
    this.inside = this.addCount("Inside", "is-total");
    this.onSheets = new Map(sheets.map((sheet) => [sheet, this.addCount(titleOf(sheet), "is-part")]));

    const openings = sheets.flatMap((sheet) => sheet.openings);
    const kinds = new Set(openings.flatMap((opening) => [lineKindOf(opening, 0), lineKindOf(opening, Infinity)]));
    const usedKinds = Object.keys(LINE_NAMES).filter((kind) => kinds.has(kind));
    const entries = usedKinds.map((kind) => ({ text: LINE_NAMES[kind], colour: LINE_COLOURS[kind] }));
    showEntries(root.querySelector(".player-key"), entries);
  }

  /** Add a row to the counts, and return the element for its number. */
  addCount(name, className) {
    const count = newElement("span", "player-count");
    const item = newElement("li", className);
    item.append(newElement("span", "player-name", name), count);
    this.root.querySelector(".player-counts").append(item);
    return count;
  }

  showCounts(moment, counts) {
    this.inside.textContent = formatNumber(moment.people.length);
    this.left.textContent = formatNumber(moment.leftCount);
    for (const [sheet, element] of this.onSheets) {
      element.textContent = formatNumber(counts.get(sheet));
    }
  }

  showLegend(colouring) {
    this.root.querySelector(".player-legend-title").textContent = colouring.title;
    showEntries(this.root.querySelector(".player-legend"), colouring.entries);
  }
}
