// Reading the data that scene.py and packing.py put into the page. Lengths are in metres, and times in seconds.

// The sheet of a person who is not inside. A sheet is a floor or a stair.
const NO_SHEET = -1;

/** Return the bytes of a zlib stream that is given as base64. */
async function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) {
    bytes[index] = text.charCodeAt(index);
  }
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

function parseJson(bytes) {
  return JSON.parse(new TextDecoder().decode(bytes));
}

/** Return the numbers of one channel, from the low bytes and then the high bytes of their differences. */
function decodeChannel(bytes) {
  const values = new Uint16Array(bytes.length / 2);
  let value = 0;
  for (let index = 0; index < values.length; index++) {
    const folded = bytes[index] | (bytes[values.length + index] << 8);
    const difference = (folded >>> 1) ^ -(folded & 1);
    value = (value + difference) & 0xffff;
    values[index] = value;
  }
  return values;
}

/** One run: everybody's position in each frame. */
class Run {
  constructor(bytes) {
    const headerEnd = 4 + new DataView(bytes.buffer).getUint32(0, true);
    const header = parseJson(bytes.subarray(4, headerEnd));
    this.times = header.times;
    this.endTime = header.times.at(-1);
    this.unit = header.unit;
    this.groups = header.groups;
    this.sizes = header.sizes;
    this.startTimes = header.startTimes.map((time) => time ?? Infinity);
    this.escapeTimes = header.escapeTimes.map((time) => time ?? Infinity);
    this.personCount = header.groups.length;

    const channelLength = 2 * this.personCount * this.times.length;
    const channel = (number) => {
      const start = headerEnd + number * channelLength;
      return decodeChannel(bytes.subarray(start, start + channelLength));
    };
    this.x = channel(0);
    this.y = channel(1);
    this.sheets = channel(2); // each is 1 more than the sheet's number
    this.densities = channel(3);
  }

  /** Return the people who are inside at a time, and the number who have left by then. */
  momentAt(time) {
    const frame = this.times.findLastIndex((frameTime) => frameTime <= time);
    const people = [];
    let leftCount = 0;
    for (let agent = 0; agent < this.personCount; agent++) {
      if (this.escapeTimes[agent] <= time) {
        leftCount++;
      } else if (this.sheetOf(agent, frame) !== NO_SHEET) {
        people.push(this.personAt(agent, frame, time));
      }
    }
    return { time, people, leftCount };
  }

  sheetOf(agent, frame) {
    return this.sheets[agent * this.times.length + frame] - 1;
  }

  /** Return a person at a time between a frame and the next. */
  personAt(agent, frame, time) {
    const index = agent * this.times.length + frame;
    const velocity = this.velocityAfter(agent, frame);
    const elapsed = time - this.times[frame];
    // Without a velocity the person is drawn standing, but has the speed that they came with.
    const measured = velocity ?? this.velocityAfter(agent, frame - 1);
    return {
      agent,
      sheet: this.sheetOf(agent, frame),
      x: this.x[index] * this.unit + elapsed * (velocity?.x ?? 0),
      y: this.y[index] * this.unit + elapsed * (velocity?.y ?? 0),
      speed: measured ? Math.hypot(measured.x, measured.y) : 0,
      density: this.densities[index],
      group: this.groups[agent],
      size: this.sizes[agent],
      hasSetOff: this.startTimes[agent] <= time,
    };
  }

  /** Return a person's mean velocity from a frame to the next, or null if the two are not on one sheet. */
  velocityAfter(agent, frame) {
    if (frame < 0 || frame + 1 >= this.times.length || this.sheetOf(agent, frame) === NO_SHEET) {
      return null;
    }
    // After a person has left, the next frame has the point at which they did.
    const nextSheet = this.sheetOf(agent, frame + 1);
    const seconds = Math.min(this.times[frame + 1], this.escapeTimes[agent]) - this.times[frame];
    if ((nextSheet !== NO_SHEET && nextSheet !== this.sheetOf(agent, frame)) || seconds <= 0) {
      return null;
    }
    const index = agent * this.times.length + frame;
    return {
      x: ((this.x[index + 1] - this.x[index]) * this.unit) / seconds,
      y: ((this.y[index + 1] - this.y[index]) * this.unit) / seconds,
    };
  }
}
