// The names on the canvas. Lengths are in CSS pixels.

const NAME_FONT = "12px system-ui, sans-serif";
const TITLE_FONT = "600 13px system-ui, sans-serif";
const LABEL_HEIGHT = 14;
const LABEL_HALO = 3;
const MAX_NAME_CHARACTERS = 32;
// If two names would overlap, the one of the earlier kind is written.
const NAMED_KINDS = ["closed", "exit", "stair", "door"];
// In pixels per metre: open doors have their names from this scale on. Open gaps never have.
const MIN_DOOR_NAME_SCALE = 20;
const DOOR_NAME_COLOUR = "#59636e";

function formatNumber(number, decimals = null) {
  return number.toLocaleString("en", { minimumFractionDigits: decimals ?? 0, maximumFractionDigits: decimals ?? 3 });
}

function shortened(name) {
  const characters = [...name];
  return characters.length > MAX_NAME_CHARACTERS ? `${characters.slice(0, MAX_NAME_CHARACTERS - 1).join("")}…` : name;
}

/** Return the name of a floor or a stair, as the player shows it. */
function titleOf(sheet) {
  return sheet.isFloor || /stair/i.test(sheet.name) ? sheet.name : `Stair ${sheet.name}`;
}

/** Writes the names of one picture, and leaves out those that would cover another. */
class Labels {
  constructor(context, viewport) {
    this.context = context;
    this.viewport = viewport;
    this.boxes = [];
  }

  /** Write the title of each sheet with its count of people, and then the names of the openings. */
  writeAll(time, counts) {
    for (const sheet of this.viewport.sheets) {
      const top = this.viewport.pixelOf(sheet, sheet.bounds[0] + widthOf(sheet) / 2, sheet.bounds[3]);
      const closed = isClosed(sheet, time) ? " (closed)" : "";
      const count = `${formatNumber(counts.get(sheet))} ${counts.get(sheet) === 1 ? "person" : "people"}`;
      const text = `${shortened(titleOf(sheet))}${closed}: ${count}`;
      const y = top.y - spaceAbove(sheet) + TITLE_SPACE / 2;
      const label = { text, x: top.x, y, colour: LINE_COLOURS.wall, font: TITLE_FONT };
      if (!this.write(label)) {
        this.write({ ...label, text: shortened(sheet.name) });
      }
    }
    for (const kind of NAMED_KINDS) {
      for (const sheet of this.viewport.sheets) {
        for (const opening of sheet.openings.filter((opening) => lineKindOf(opening, time) === kind)) {
          this.writeName(sheet, opening, kind);
        }
      }
    }
  }

  /** Write an opening's name behind it, along its wall. */
  writeName(sheet, opening, kind) {
    if (kind === "door" && (opening.kind === "gap" || this.viewport.scale < MIN_DOOR_NAME_SCALE)) {
      return;
    }
    const middle = this.viewport.pixelOf(sheet, ...opening.middle);
    const [outwardsX, outwardsY] = opening.outwards;
    this.write({
      text: shortened(opening.name) + (kind === "closed" ? " (closed)" : ""),
      x: middle.x + (outwardsX * NAME_SPACE) / 2,
      y: middle.y - (outwardsY * NAME_SPACE) / 2,
      colour: kind === "door" ? DOOR_NAME_COLOUR : LINE_COLOURS[kind],
      isUpright: Math.abs(outwardsX) > Math.abs(outwardsY),
    });
  }

  /** Write a label if its middle is on the canvas and its place is free, and return whether it was written. */
  write(label) {
    const { width, height } = this.viewport;
    if (label.x < 0 || label.x > width || label.y < 0 || label.y > height) {
      return false;
    }
    this.context.font = label.font ?? NAME_FONT;
    const length = this.context.measureText(label.text).width + 2 * LABEL_HALO;
    const halfWidth = (label.isUpright ? LABEL_HEIGHT : length) / 2;
    const halfHeight = (label.isUpright ? length : LABEL_HEIGHT) / 2;
    const x = Math.max(Math.min(label.x, width - halfWidth), halfWidth);
    const y = Math.max(Math.min(label.y, height - halfHeight), halfHeight);
    const overlaps = (box) =>
      Math.abs(box.x - x) < box.halfWidth + halfWidth && Math.abs(box.y - y) < box.halfHeight + halfHeight;
    if (this.boxes.some(overlaps)) {
      return false;
    }
    this.boxes.push({ x, y, halfWidth, halfHeight });
    this.paint({ ...label, x, y });
    return true;
  }

  /** Draw a label round its middle, with a halo that keeps it readable over people and walls. */
  paint(label) {
    const context = this.context;
    context.save();
    context.translate(label.x, label.y);
    if (label.isUpright) {
      context.rotate(-Math.PI / 2);
    }
    context.font = label.font ?? NAME_FONT;
    context.textAlign = "center";
    context.textBaseline = "middle";
    context.lineJoin = "round";
    context.lineWidth = LABEL_HALO;
    context.strokeStyle = BACKGROUND_COLOUR;
    context.strokeText(label.text, 0, 0);
    context.fillStyle = label.colour;
    context.fillText(label.text, 0, 0);
    context.restore();
  }
}
