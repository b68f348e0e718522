// Lines, shapes and names on a canvas, in the style sheet's colours.

const INKS = ["ink", "soft", "line", "card", "paper", "ground", "lane", "wall", "robot", "load", "help", "handover", "reactive", "bad", "warn"];

/** The style sheet's colours, as the theme has them now. */
function palette(parent) {
  const probe = add(parent, "span").attr("hidden", "");
  const inks = INKS.map((name) => [name, getComputedStyle(probe.style("color", `var(--${name})`).node()).color]);
  probe.remove();
  return Object.fromEntries(inks);
}

/** Draws in pixels, for one view of one site. */
class Pen {
  constructor(canvas, site, transform, inks) {
    Object.assign(this, { site, transform, inks, c: canvas.getContext("2d"), taken: [] });
    this.width = canvas.width / devicePixelRatio;
    this.height = canvas.height / devicePixelRatio;
    this.step = site.unit * transform.k; // a usual lane's length
    this.radius = site.isGrid ? clamp(0.42 * this.step, 2, 17) : clamp(0.3 * this.step, site.points.size > 200 ? 3 : 9, 15);
    this.c.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    this.c.clearRect(0, 0, this.width, this.height);
    Object.assign(this.c, { lineCap: "round", lineJoin: "round", textAlign: "center", textBaseline: "middle" });
  }

  at(where) { return this.transform.apply(this.site.points.get(where) ?? where); }
  sees([x, y], margin = 30) { return x > -margin && y > -margin && x < this.width + margin && y < this.height + margin; }
  label(name) { return Object.hasOwn(this.site.layout.labels, name) ? this.site.layout.labels[name] : name; }

  fill(ink, path, alpha = 1) {
    Object.assign(this.c, { fillStyle: this.inks[ink], globalAlpha: alpha });
    this.c.fill(path);
    this.c.globalAlpha = 1;
  }

  stroke(ink, width, path, dashes = []) {
    Object.assign(this.c, { strokeStyle: this.inks[ink], lineWidth: width });
    this.c.setLineDash(dashes);
    this.c.stroke(path);
  }

  lines(ink, width, lines, dashes) {
    const path = new Path2D();
    for (const points of lines) points.forEach((point, n) => (n ? path.lineTo(...point) : path.moveTo(...point)));
    this.stroke(ink, width, path, dashes);
  }

  /** Small ones are squares, which look the same and are much quicker. */
  discs(ink, points, radius, alpha = 1) {
    Object.assign(this.c, { fillStyle: this.inks[ink], globalAlpha: alpha });
    for (const [x, y] of points) {
      if (radius < 2.6) this.c.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
      else this.c.fill(circle([x, y], radius));
    }
    this.c.globalAlpha = 1;
  }

  /** A path that is drawn round the origin, 16 across. */
  glyph(ink, path, [x, y], size, isLine) {
    const placed = new Path2D();
    placed.addPath(path, new DOMMatrix([size / 16, 0, 0, size / 16, x, y]));
    if (isLine) this.stroke(ink, Math.max(1.5, size / 7), placed);
    else this.fill(ink, placed);
  }

  text(ink, text, [x, y], size, weight = 600) {
    Object.assign(this.c, { font: `${weight} ${size}px system-ui, sans-serif`, fillStyle: this.inks[ink] });
    this.c.fillText(text, x, y);
  }

  /** With a halo, at the first of the spots where it covers no other name. */
  name(ink, text, spots, weight = 500) {
    this.c.font = `${weight} 11px system-ui, sans-serif`;
    const half = this.c.measureText((text = clip(text, 28))).width / 2 + 2;
    const isFree = ([x, y]) => this.taken.every((other) => Math.abs(other.y - y) > 12 || Math.abs(other.x - x) > other.half + half);
    const spot = spots.map(([x, y]) => [clamp(x, half, this.width - half), y]).find(isFree);
    if (!spot) return;
    this.taken.push({ x: spot[0], y: spot[1], half });
    Object.assign(this.c, { strokeStyle: this.inks.ground, lineWidth: 3 }).setLineDash([]);
    this.c.strokeText(text, ...spot);
    this.text(ink, text, spot, 11, weight);
  }
}

function circle([x, y], radius, share = 1) {
  const path = new Path2D();
  path.arc(x, y, radius, -Math.PI / 2, (2 * share - 0.5) * Math.PI);
  return path;
}

function square([x, y], side, corner = side / 6) {
  const path = new Path2D();
  path.roundRect(x - side / 2, y - side / 2, side, side, corner);
  return path;
}

/** A line of this length across the middle of a lane. With `lean`, it is an arrowhead. */
function across(a, b, length, lean = 0) {
  const [dx, dy] = [0, 1].map((axis) => ((b[axis] - a[axis]) * length) / 2 / (distance(a, b) || 1));
  const [x, y] = [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2];
  return [[x - dy - lean * dx, y + dx - lean * dy], [x + lean * dx, y + lean * dy], [x + dy - lean * dx, y - dx - lean * dy]];
}
