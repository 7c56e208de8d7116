// One player: its state and its controls. The page joins all JavaScript files of this folder into one script.

const ALL_SHEETS = "all";
// In pixels per metre: the player offers all floors at once if they get the first scale, and starts so with the second.
const MIN_OFFERED_SCALE = 1;
const MIN_OVERVIEW_SCALE = 5;
// In seconds: the playback speed at the start is the lowest at which the run takes no longer than this.
const USUAL_PLAYING_TIME = 60;
// In seconds. A hidden tab gets no animation frames, and the run must not jump when it is shown again.
const MAX_TICK = 0.25;

class Player {
  constructor(root, scene, runs) {
    this.root = root;
    this.scene = scene;
    this.runs = runs;
    this.time = 0;
    this.isPlaying = false;
    this.canvas = root.querySelector("canvas");
    this.painter = new Painter(this.canvas, scene.sheets);
    const floors = scene.sheets.filter((sheet) => sheet.isFloor).sort((one, other) => other.elevation - one.elevation);
    this.listedSheets = [...floors, ...scene.sheets.filter((sheet) => !sheet.isFloor)];
    this.panel = new Panel(root, this.listedSheets);

    this.fillChoices();
    this.listen();
    this.chooseColouring();
    this.arrange();
  }

  control(name) {
    return this.root.querySelector(`[name="${name}"]`);
  }

  get run() {
    return this.runs[this.control("run").selectedIndex];
  }

  /** Fill the lists of runs and of floors, and choose what to start with. */
  fillChoices() {
    this.control("run").append(...this.scene.runs.map((title) => new Option(title)));

    const floorChoice = this.control("floor");
    const sheets = this.scene.sheets;
    const overviewScale = fittedScale(this.listedSheets, this.canvas.clientWidth, this.canvas.clientHeight);
    if (sheets.length > 1 && overviewScale >= MIN_OFFERED_SCALE) {
      floorChoice.append(new Option("All floors", ALL_SHEETS));
    }
    floorChoice.append(...this.listedSheets.map((sheet) => new Option(titleOf(sheet), sheets.indexOf(sheet))));
    if (overviewScale < MIN_OVERVIEW_SCALE) {
      const counts = [...this.countsAt(this.run.momentAt(0)).values()];
      floorChoice.value = counts.indexOf(Math.max(...counts));
    }

    const rates = [...this.control("rate").options];
    const usualRate = rates.find((rate) => this.run.endTime / rate.value <= USUAL_PLAYING_TIME) ?? rates.at(-1);
    usualRate.selected = true;
  }

  listen() {
    const on = (name, type, action) => this.control(name).addEventListener(type, action);
    on("run", "change", () => this.seek(this.time));
    on("floor", "change", () => this.arrange());
    on("colour", "change", () => {
      this.chooseColouring();
      this.draw();
    });
    on("play", "click", () => this.setPlaying(!this.isPlaying));
    on("time", "input", () => this.seek(this.control("time").valueAsNumber));
    on("zoom-in", "click", () => this.moveView((viewport) => viewport.zoomBy(ZOOM_STEP)));
    on("zoom-out", "click", () => this.moveView((viewport) => viewport.zoomBy(1 / ZOOM_STEP)));
    on("fit", "click", () => this.moveView((viewport) => viewport.fit()));
    listenToPointers(this.canvas, this);
    listenToWheel(this.canvas, this);
    listenToKeys(this.canvas, this);
    new ResizeObserver(() => this.onResize()).observe(this.canvas);
    addEventListener("beforeprint", () => this.setPlaying(false));
  }

  chooseColouring() {
    const colourings = {
      group: () => groupColouring(this.scene.groups, this.run),
      speed: speedColouring,
      density: densityColouring,
    };
    this.colouring = colourings[this.control("colour").value]();
    this.panel.showLegend(this.colouring);
  }

  /** Fit the chosen floors to the canvas. */
  arrange() {
    const choice = this.control("floor").value;
    const sheets = choice === ALL_SHEETS ? this.listedSheets : [this.scene.sheets[choice]];
    this.viewport = new Viewport(sheets, this.canvas.clientWidth, this.canvas.clientHeight);
    this.draw();
  }

  /** Fit the floors to a new size of the canvas. On paper, the picture stays as it was on the screen. */
  onResize() {
    const { clientWidth, clientHeight } = this.canvas;
    const isSameSize = clientWidth === this.viewport.width && clientHeight === this.viewport.height;
    if (!isSameSize && !matchMedia("print").matches) {
      this.arrange();
    }
  }

  /** Call a function that changes the viewport, and draw the result. */
  moveView(change) {
    change(this.viewport);
    this.draw();
  }

  seek(time) {
    this.time = Math.min(time, this.run.endTime);
    this.draw();
  }

  /** Play or pause. At the end of the run, playing starts again from its beginning. */
  setPlaying(isPlaying) {
    this.isPlaying = isPlaying;
    this.control("play").textContent = isPlaying ? "Pause" : "Play";
    cancelAnimationFrame(this.animation);
    if (isPlaying) {
      if (this.time >= this.run.endTime) {
        this.time = 0;
      }
      this.animation = requestAnimationFrame((now) => this.tick(now, now));
    }
  }

  /** Move on by the time between two animation frames, which is given in milliseconds. */
  tick(before, now) {
    this.seek(this.time + Math.min((now - before) / 1000, MAX_TICK) * this.control("rate").value);
    if (this.time < this.run.endTime) {
      this.animation = requestAnimationFrame((next) => this.tick(now, next));
    } else {
      this.setPlaying(false);
    }
  }

  /** Return the number of people on each floor and stair, by its sheet. */
  countsAt(moment) {
    const counts = this.scene.sheets.map(() => 0);
    for (const person of moment.people) {
      counts[person.sheet]++;
    }
    return new Map(this.scene.sheets.map((sheet, number) => [sheet, counts[number]]));
  }

  /** Show the present moment on the canvas, in the panel and in the controls. */
  draw() {
    const moment = this.run.momentAt(this.time);
    const counts = this.countsAt(moment);
    this.painter.draw(this.viewport, moment, this.colouring, counts);
    this.panel.showCounts(moment, counts);

    const time = `${formatNumber(this.time, 1)} s`;
    const clock = `${time} of ${formatNumber(this.run.endTime, 1)} s`;
    this.root.querySelector(".player-clock").textContent = clock;
    const slider = this.control("time");
    slider.max = this.run.endTime;
    slider.value = this.time;
    slider.setAttribute("aria-valuetext", clock);

    const chosen = (name) => this.control(name).selectedOptions[0].textContent;
    const caption = `${chosen("run")}. Shown: ${chosen("floor")}, at ${time}.`;
    this.root.querySelector(".player-caption").textContent = caption;
    this.canvas.setAttribute("aria-label", `${caption} People inside: ${formatNumber(moment.people.length)}.`);
    this.canvas.classList.toggle("is-zoomed", this.viewport.zoom > 1);
  }
}

/** Read a player's data, and show the player in place of the sentence that stands for it. */
async function startPlayer(root) {
  const scene = parseJson(await inflate(root.dataset.scene));
  const runs = [];
  for (const element of root.querySelectorAll(".player-frames")) {
    runs.push(new Run(await inflate(element.dataset.frames)));
  }
  root.querySelector(".player-message").hidden = true;
  root.querySelector(".player-body").hidden = false;
  return new Player(root, scene, runs);
}

addEventListener("DOMContentLoaded", () => document.querySelectorAll(".player").forEach(startPlayer));
