// The ways to colour people. Each has a title, the entries of its legend, and a function from a person to an entry.

// The first six are Okabe and Ito's colours, which colour-blind readers can distinguish.
const GROUP_COLOURS = [
  "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#6a3d9a", "#7a4a21", "#1d242b",
];
// From free to crowded.
const BAND_COLOURS = ["#3465a8", "#6fb0d8", "#e6c440", "#f58a33", "#d7301f", "#6d0620"];
const NEUTRAL_COLOUR = "#a3abb4";
// In m/s.
const SPEED_BAND = 0.25;

const LINE_COLOURS = { wall: "#2b333b", door: "#b9c2cb", exit: "#008a55", stair: "#6a3d9a", closed: "#d11a0f" };

/** Colour by group. If there are too many groups, the largest get a colour, and the others share one. */
function groupColouring(names, run) {
  const sizes = names.map(() => 0);
  for (const group of run.groups) {
    sizes[group]++;
  }
  const occupied = [...names.keys()].filter((group) => sizes[group] > 0);
  const largest = [...occupied].sort((one, other) => sizes[other] - sizes[one]).slice(0, GROUP_COLOURS.length);
  const coloured = occupied.filter((group) => largest.includes(group));

  const entries = coloured.map((group, index) => ({ text: names[group], colour: GROUP_COLOURS[index] }));
  if (occupied.length > coloured.length) {
    entries.push({ text: `other groups (${occupied.length - coloured.length})`, colour: NEUTRAL_COLOUR });
  }
  const entryOfGroup = new Map(coloured.map((group, index) => [group, index]));
  return { title: "Group", entries, entryOf: (person) => entryOfGroup.get(person.group) ?? coloured.length };
}

function speedColouring() {
  const bands = bandEntries(SPEED_BAND, [...BAND_COLOURS].reverse());
  const bandOf = (person) => Math.min(Math.floor(person.speed / SPEED_BAND), bands.length - 1);
  return {
    title: "Speed in plan (m/s)",
    entries: [...bands, { text: "not yet set off", colour: NEUTRAL_COLOUR }],
    entryOf: (person) => (person.hasSetOff ? bandOf(person) : bands.length),
  };
}

/** Colour by density, which packing.py has rounded down to the number of its band. */
function densityColouring() {
  return { title: "Density (people/m²)", entries: bandEntries(1, BAND_COLOURS), entryOf: (person) => person.density };
}

/** Return an entry for each colour, for bands of this width from 0. The last band has no upper end. */
function bandEntries(width, colours) {
  return colours.map((colour, band) => {
    const isLast = band === colours.length - 1;
    return { text: isLast ? `${band * width} or more` : `${band * width} to ${(band + 1) * width}`, colour };
  });
}
