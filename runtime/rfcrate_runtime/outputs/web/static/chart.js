// Three lanes on the stream's clock: a mark for each motion, the picture, and the motion level.
"use strict";

const NOISE_SHARE = 0.4; // of the picture's values, which are drawn black
const MIN_CONTRAST = 40; // in the strips' tenths, so that noise alone stays dark
const FULL_SPAN_PIXELS = 640; // a narrower chart shows fewer seconds
const HIDDEN_PIXELS = 40; // of the canvas, at its left, for `glide` to slide into view
const GRADIENT = ["#0b0a1a", "#2b115c", "#6b1c7e", "#b5367a", "#ee605e", "#fca55d", "#fcf3b5"];

class Chart {
  constructor(setup) {
    this.setup = setup;
    this.strips = [];
    this.canvas = byId("canvas");
    this.pixels = document.createElement("canvas");
    this.palette = makePalette();
    this.drawnEndS = null;
  }

  add(strip) {
    this.strips.push(strip);
    if (this.strips.length > this.setup.span_hops) this.strips.shift();
  }

  // A mark has start_s, end_s, a text, and the name of a colour.
  draw(marks) {
    const { canvas } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    canvas.width = width * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);

    const keptS = this.setup.span_hops * this.setup.hop_s;
    const pixelsPerS = Math.max(width, FULL_SPAN_PIXELS) / keptS;
    const endS = this.strips.at(-1)?.end_s ?? 0;
    const x = (timeS) => width - (endS - timeS) * pixelsPerS;
    const shown = this.strips.filter((strip) => x(strip.end_s) > 0);
    const runs = unbrokenRuns(shown, this.setup.hop_s);
    const style = getComputedStyle(canvas);
    const colour = (name) => style.getPropertyValue(`--${name}`);

    this.drawPicture(pen, x, runs, width);
    if (this.setup.gate_db !== null) this.drawLevel(pen, x, runs, width, colour);
    pen.font = `600 13px ${style.fontFamily}`;
    this.drawMarks(pen, x, marks, width, colour);
    setText("oldest", `${Math.round(canvas.parentNode.clientWidth / pixelsPerS)} s ago`);
    this.glide((endS - (this.drawnEndS ?? endS)) * pixelsPerS, pixelsPerS);
    this.drawnEndS = endS;
  }

  drawPicture(pen, x, runs, width) {
    const lane = byId("picture-lane");
    pen.fillStyle = GRADIENT[0];
    pen.fillRect(0, lane.offsetTop, width, lane.offsetHeight);
    const sorted = Int32Array.from(runs.flat().flatMap((strip) => strip.frames.flat())).sort();
    const noise = sorted[Math.floor(NOISE_SHARE * sorted.length)];
    const contrast = Math.max(sorted.at(-1) - noise, MIN_CONTRAST);
    pen.imageSmoothingQuality = "high";
    for (const run of runs) {
      const frames = run.flatMap((strip) => strip.frames);
      const image = new ImageData(frames.length, frames[0].length);
      const colours = new Uint32Array(image.data.buffer);
      frames.forEach((frame, column) => frame.forEach((value, row) => {
        const shade = Math.round((255 * Math.max(value - noise, 0)) / contrast);
        colours[(image.height - 1 - row) * image.width + column] = this.palette[shade];
      }));
      Object.assign(this.pixels, { width: image.width, height: image.height });
      this.pixels.getContext("2d").putImageData(image, 0, 0);
      const left = x(run[0].end_s - this.setup.hop_s);
      pen.drawImage(this.pixels, left, lane.offsetTop, x(run.at(-1).end_s) - left, lane.offsetHeight);
    }
  }

  drawLevel(pen, x, runs, width, colour) {
    const lane = byId("level-lane");
    const gateDb = this.setup.gate_db;
    const topDb = Math.max(2.5 * gateDb, 1, ...runs.flat().map((strip) => strip.level_db));
    const base = lane.offsetTop + lane.offsetHeight - 1;
    const y = (levelDb) => base - (Math.max(levelDb, 0) / topDb) * (lane.offsetHeight - 22);
    const [line, area] = [new Path2D(), new Path2D()];
    for (const run of runs) {
      const points = run.map((strip) => [x(strip.end_s), y(strip.level_db ?? 0)]);
      line.moveTo(...points[0]);
      area.moveTo(points[0][0], base);
      for (const point of points) [line, area].forEach((path) => path.lineTo(...point));
      area.lineTo(points.at(-1)[0], base);
    }
    Object.assign(pen, { lineWidth: 1.5, lineJoin: "round", strokeStyle: colour("muted") });
    pen.stroke(line);

    pen.save(); // what is above the gate is drawn in colour
    pen.beginPath();
    pen.rect(0, 0, width, y(gateDb));
    pen.clip();
    Object.assign(pen, { lineWidth: 2, strokeStyle: colour("accent"), fillStyle: colour("accent-wash") });
    pen.fill(area);
    pen.stroke(line);
    pen.restore();

    Object.assign(pen, { lineWidth: 1, strokeStyle: colour("muted") });
    pen.setLineDash([4, 4]);
    pen.lineDashOffset = -x(0); // the dashes move with the picture
    pen.stroke(new Path2D(`M0 ${Math.round(y(gateDb)) + 0.5}H${width}`));
  }

  drawMarks(pen, x, marks, width, colour) {
    const bottom = byId("marks-lane").offsetHeight;
    let limit = width; // a text may reach up to the next mark
    for (const mark of [...marks].reverse()) {
      const [left, right] = [x(mark.start_s), x(mark.end_s)];
      if (right < 0) break;
      pen.fillStyle = colour(mark.colour);
      pen.fillRect(left, bottom - 7, Math.max(right - left, 3), 3);
      // The text stays in view for as long as its mark is.
      const textLeft = Math.max(left, Math.min(HIDDEN_PIXELS, right - pen.measureText(mark.text).width));
      pen.fillText(shortened(pen, mark.text, limit - textLeft), textLeft, bottom - 12);
      limit = left - 6;
    }
  }

  // Slides from where the last drawing stood, so that the hops do not show as jumps.
  glide(pixels, pixelsPerS) {
    if (pixels <= 0 || pixels > HIDDEN_PIXELS || matchMedia("(prefers-reduced-motion)").matches) return;
    const path = { transform: [`translateX(${pixels}px)`, "none"] };
    this.canvas.animate(path, (1000 * pixels) / pixelsPerS);
  }
}

function unbrokenRuns(strips, hopS) {
  const runs = [];
  strips.forEach((strip, index) => {
    if (!index || strip.end_s - strips[index - 1].end_s > 1.5 * hopS) runs.push([]);
    runs.at(-1).push(strip);
  });
  return runs;
}

function shortened(pen, text, width) {
  const letters = [...text].slice(0, 40);
  while (letters.length && pen.measureText(text).width > width) {
    letters.pop();
    text = letters.length ? `${letters.join("")}…` : "";
  }
  return text;
}

function makePalette() {
  const pen = document.createElement("canvas").getContext("2d");
  pen.fillStyle = pen.createLinearGradient(0, 0, 256, 0);
  GRADIENT.forEach((colour, index) => pen.fillStyle.addColorStop(index / (GRADIENT.length - 1), colour));
  pen.fillRect(0, 0, 256, 1);
  return new Uint32Array(pen.getImageData(0, 0, 256, 1).data.buffer);
}
