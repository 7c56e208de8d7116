// Drawing one moment of a run on the canvas. Lengths are in CSS pixels, unless they are on a sheet.

const BACKGROUND_COLOUR = "#eef1f4";
const FLOOR_COLOUR = "white";
const STEP_COLOUR = "#d5dbe1";
const AREA_OPACITY = 0.15;
const LINE_WIDTHS = { wall: 1.4, step: 1, door: 1, exit: 4, stair: 4, closed: 5, area: 1.5 };
const MIN_RADIUS = 1.4;
// The canvas has at least this many pixels for a CSS pixel, so that it is sharp on paper too.
const MIN_PIXEL_RATIO = 2;
const SCALE_BAR_LENGTH = 110;

/** Return a path of separate lines, from a flat list with x0, y0, x1, y1 for each. */
function pathOfLines(coordinates) {
  const path = new Path2D();
  for (let index = 0; index < coordinates.length; index += 4) {
    path.moveTo(coordinates[index], coordinates[index + 1]);
    path.lineTo(coordinates[index + 2], coordinates[index + 3]);
  }
  return path;
}

/** Return a path of closed outlines, each from a flat list of x and y. */
function pathOfRings(rings) {
  const path = new Path2D();
  for (const ring of rings) {
    path.moveTo(ring[0], ring[1]);
    for (let index = 2; index < ring.length; index += 2) {
      path.lineTo(ring[index], ring[index + 1]);
    }
    path.closePath();
  }
  return path;
}

/** Return whether an opening or a stair is closed at a time. */
function isClosed(thing, time) {
  return thing.closesAt !== null && thing.closesAt <= time;
}

/** Return the key in `LINE_COLOURS` of an opening at a time. */
function lineKindOf(opening, time) {
  if (isClosed(opening, time)) {
    return "closed";
  }
  return { landing: "stair", gap: "door" }[opening.kind] ?? opening.kind;
}

/** Draws a building and its people. */
class Painter {
  constructor(canvas, sheets) {
    this.canvas = canvas;
    this.context = canvas.getContext("2d");
    this.sheets = sheets;
    this.paths = new Map();
    for (const sheet of sheets) {
      const area = pathOfRings(sheet.rings);
      this.paths.set(sheet, { area, walls: pathOfLines(sheet.walls), steps: pathOfLines(sheet.steps) });
      for (const opening of sheet.openings) {
        this.paths.set(opening, opening.rings ? pathOfRings(opening.rings) : pathOfLines(opening.line));
      }
    }
  }

  /** Draw a moment. `counts` has the number of people on each sheet, by the sheet. */
  draw(viewport, moment, colouring, counts) {
    const context = this.context;
    const ratio = Math.max(devicePixelRatio, MIN_PIXEL_RATIO);
    const width = Math.round(viewport.width * ratio);
    const height = Math.round(viewport.height * ratio);
    if (this.canvas.width !== width || this.canvas.height !== height) {
      this.canvas.width = width;
      this.canvas.height = height;
    }
    context.setTransform(ratio, 0, 0, ratio, 0, 0);
    context.fillStyle = BACKGROUND_COLOUR;
    context.fillRect(0, 0, viewport.width + 1, viewport.height + 1);
    for (const sheet of viewport.sheets) {
      this.drawSheet(viewport, sheet, moment.time);
    }
    this.drawPeople(viewport, moment.people, colouring);
    const labels = new Labels(context, viewport);
    labels.writeAll(moment.time, counts);
    this.drawScaleBar(viewport, labels);
  }

  drawSheet(viewport, sheet, time) {
    const context = this.context;
    const paths = this.paths.get(sheet);
    const origin = viewport.pixelOf(sheet, 0, 0);
    const stroke = (path, colour, width) => {
      context.strokeStyle = colour;
      context.lineWidth = width / viewport.scale;
      context.stroke(path);
    };
    context.save();
    context.transform(viewport.scale, 0, 0, -viewport.scale, origin.x, origin.y);
    context.fillStyle = FLOOR_COLOUR;
    context.fill(paths.area, "evenodd");
    stroke(paths.steps, STEP_COLOUR, LINE_WIDTHS.step);
    for (const opening of sheet.openings) {
      const kind = lineKindOf(opening, time);
      if (opening.rings) {
        context.globalAlpha = AREA_OPACITY;
        context.fillStyle = LINE_COLOURS[kind];
        context.fill(this.paths.get(opening), "evenodd");
        context.globalAlpha = 1;
      }
      stroke(this.paths.get(opening), LINE_COLOURS[kind], opening.rings ? LINE_WIDTHS.area : LINE_WIDTHS[kind]);
    }
    context.lineCap = "round";
    stroke(paths.walls, LINE_COLOURS.wall, LINE_WIDTHS.wall);
    context.restore();
  }

  drawPeople(viewport, people, colouring) {
    const context = this.context;
    for (const person of people) {
      const sheet = this.sheets[person.sheet];
      if (viewport.origins.has(sheet)) {
        const { x, y } = viewport.pixelOf(sheet, person.x, person.y);
        context.fillStyle = colouring.entries[colouring.entryOf(person)].colour;
        context.beginPath();
        context.arc(x, y, Math.max((person.size / 2) * viewport.scale, MIN_RADIUS), 0, 2 * Math.PI);
        context.fill();
      }
    }
  }

  /** Draw a bar of 1, 2 or 5 times a power of ten metres. */
  drawScaleBar(viewport, labels) {
    const longest = SCALE_BAR_LENGTH / viewport.scale;
    const power = 10 ** Math.floor(Math.log10(longest));
    const metres = power * ([5, 2].find((factor) => factor * power <= longest) ?? 1);
    const length = metres * viewport.scale;
    const left = NAME_SPACE / 2;
    const y = viewport.height - FOOT_SPACE / 2;
    this.context.fillStyle = LINE_COLOURS.wall;
    this.context.fillRect(left, y + 6, length, 2);
    labels.paint({ text: `${formatNumber(metres)} m`, x: left + length / 2, y: y - 3, colour: LINE_COLOURS.wall });
  }
}
