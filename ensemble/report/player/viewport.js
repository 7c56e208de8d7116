// Where floors and stairs lie on the canvas: their arrangement, the zoom and the pan. Lengths are in CSS pixels.

// The space round each floor or stair holds the names of its openings, and its title above them.
const NAME_SPACE = 22;
const TITLE_SPACE = 26;
const MIN_BOX_WIDTH = 170;
// The foot of the canvas holds the scale bar and the buttons for the zoom.
const FOOT_SPACE = 40;
// In pixels per metre.
const MIN_SCALE = 0.001;
const MAX_FITTED_SCALE = 80;
const MAX_SCALE = 240;
const BISECTIONS = 30;

function widthOf(sheet) {
  return sheet.bounds[2] - sheet.bounds[0];
}

function heightOf(sheet) {
  return sheet.bounds[3] - sheet.bounds[1];
}

/** Return the space above a sheet. A stair has only its title there. */
function spaceAbove(sheet) {
  return TITLE_SPACE + (sheet.isFloor ? NAME_SPACE : 0);
}

/** Put sheets into rows of at most this width, at a scale. The stairs start a new row. */
function rowsOf(sheets, scale, width) {
  const rows = [];
  for (const sheet of sheets) {
    const boxWidth = Math.max(widthOf(sheet) * scale + 2 * NAME_SPACE, Math.min(MIN_BOX_WIDTH, width / 2));
    const boxHeight = spaceAbove(sheet) + heightOf(sheet) * scale + NAME_SPACE;
    let row = rows.at(-1);
    if (!row || row.width + boxWidth > width || row.isOfFloors !== sheet.isFloor) {
      row = { boxes: [], width: 0, height: 0, isOfFloors: sheet.isFloor };
      rows.push(row);
    }
    row.boxes.push({ sheet, middle: row.width + boxWidth / 2 });
    row.width += boxWidth;
    row.height = Math.max(row.height, boxHeight);
  }
  return rows;
}

function totalHeight(rows) {
  return rows.reduce((sum, row) => sum + row.height, 0);
}

/** Return the largest scale at which some sheets fit a canvas together, or `MIN_SCALE` if they never do. */
function fittedScale(sheets, width, height) {
  let low = MIN_SCALE;
  let high = MAX_FITTED_SCALE;
  for (let round = 0; round < BISECTIONS; round++) {
    const scale = Math.sqrt(low * high);
    const rows = rowsOf(sheets, scale, width);
    if (totalHeight(rows) <= height - FOOT_SPACE && rows.every((row) => row.width <= width)) {
      low = scale;
    } else {
      high = scale;
    }
  }
  return low;
}

/** Some sheets on a canvas, all at one scale. At the zoom 1, they just fit. */
class Viewport {
  constructor(sheets, width, height) {
    this.sheets = sheets;
    this.width = width;
    this.height = height;
    this.fittedScale = fittedScale(sheets, width, height);
    this.fit();

    // The pixel at which each sheet has its local origin, at the zoom 1. On a sheet, y runs upwards.
    this.origins = new Map();
    const rows = rowsOf(sheets, this.fittedScale, width);
    let top = (height - FOOT_SPACE - totalHeight(rows)) / 2;
    for (const row of rows) {
      for (const { sheet, middle } of row.boxes) {
        const x = (width - row.width) / 2 + middle - (sheet.bounds[0] + widthOf(sheet) / 2) * this.fittedScale;
        const y = top + spaceAbove(sheet) + sheet.bounds[3] * this.fittedScale;
        this.origins.set(sheet, { x, y });
      }
      top += row.height;
    }
  }

  /** The pixels for a metre. */
  get scale() {
    return this.fittedScale * this.zoom;
  }

  get maxZoom() {
    return MAX_SCALE / this.fittedScale;
  }

  /** Return the pixel of a position on a sheet. */
  pixelOf(sheet, x, y) {
    const origin = this.origins.get(sheet);
    return {
      x: this.shiftX + this.zoom * origin.x + this.scale * x,
      y: this.shiftY + this.zoom * origin.y - this.scale * y,
    };
  }

  fit() {
    this.zoom = 1;
    this.shiftX = 0;
    this.shiftY = 0;
  }

  /** Zoom by a factor, so that what is at a pixel stays there. */
  zoomBy(factor, x = this.width / 2, y = this.height / 2) {
    const zoom = Math.min(Math.max(this.zoom * factor, 1), this.maxZoom);
    const growth = zoom / this.zoom - 1;
    this.zoom = zoom;
    this.panBy(growth * (this.shiftX - x), growth * (this.shiftY - y));
  }

  /** Move the picture, but never so far that the canvas shows more than it does at the zoom 1. */
  panBy(dx, dy) {
    this.shiftX = Math.min(Math.max(this.shiftX + dx, this.width * (1 - this.zoom)), 0);
    this.shiftY = Math.min(Math.max(this.shiftY + dy, this.height * (1 - this.zoom)), 0);
  }
}
