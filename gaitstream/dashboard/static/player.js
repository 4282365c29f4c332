// An alert's clip as a stick figure. All lengths are centimetres: to the sensor's left, up, and ahead.
import { setText } from "./morph.js";

const HEAD = 0;
const LEAD_S = 8; // it starts this long before the alert
const GAP_S = 1; // a frame older than this shows nothing of the present
const ASPECT = 1.5;
const [player, play, position, moment, side, above] = ["player", "play", "position", "moment", "side", "above"].map(
  (id) => document.getElementById(id),
);
let clip = null; // with each body as a list of points, and the two projections
let running = null; // the animation frame that is awaited

const pointsOf = (body) =>
  Array.from({ length: body.length / 3 }, (_, joint) => body.slice(3 * joint, 3 * joint + 3)).map((point) =>
    point.includes(null) ? null : point,
  );

// The direction on the floor along which these points lie, and their variance along it.
function principalAxis(points) {
  const mean = (of) => points.reduce((sum, point) => sum + of(point), 0) / (points.length || 1);
  const [x0, z0] = [mean(([x]) => x), mean(([, , z]) => z)];
  const [xx, zz] = [mean(([x]) => (x - x0) ** 2), mean(([, , z]) => (z - z0) ** 2)];
  const xz = mean(([x, , z]) => (x - x0) * (z - z0));
  return { angle: Math.atan2(2 * xz, xx - zz) / 2, variance: (xx + zz) / 2 + Math.hypot((xx - zz) / 2, xz) };
}

// Seen end on, a lying body is a heap. So look across whoever lies, or else across the path walked.
function sideView(bodies) {
  const longest = bodies.map(principalAxis).reduce((a, b) => (b.variance > a.variance ? b : a), { variance: 0 });
  const { angle } = longest.variance > 35 ** 2 ? longest : principalAxis(bodies.flat());
  return ([x, y, z]) => [-(x * Math.cos(angle) + z * Math.sin(angle)), -y];
}

// Fits the stage around nearly all the points, so that one stray joint does not shrink the figure.
function frame(stage, points, floor) {
  const ends = (axis) => {
    const values = points.map((point) => point[axis]).sort((a, b) => a - b);
    const stray = Math.floor(values.length / 500);
    return [values[stray] ?? 0, values.at(-1 - stray) ?? 0];
  };
  const [left, right] = ends(0);
  const [top, bottom] = floor ? [Math.min(ends(1)[0], -170), 0] : ends(1);
  const height = Math.max(bottom - top + 60, (right - left + 60) / ASPECT, 220);
  const width = height * ASPECT;
  const [x, y] = [(left + right - width) / 2, floor ? 25 - height : (top + bottom - height) / 2];
  const metres = (from, length) =>
    Array.from({ length: Math.min(50, length / 100 + 1) }, (_, index) => 100 * (Math.ceil(from / 100) + index));
  const lines = [
    ...metres(x, width).map((at) => `M${at} ${y}v${height}`),
    ...metres(y, height).map((at) => `M${x} ${at}h${width}`),
  ];
  stage.setAttribute("viewBox", `${x} ${y} ${width} ${height}`);
  stage.querySelector(".grid").setAttribute("d", lines.join(""));
  stage.querySelector(".floor").setAttribute("d", floor ? `M${x} 0h${width}v25H${x}z` : "");
}

function draw(stage, project, bodies) {
  const bones = bodies.flatMap((body) =>
    clip.bones.filter(([a, b]) => body[a] && body[b]).map(([a, b]) => `M${project(body[a])}L${project(body[b])}`),
  );
  const heads = bodies.filter((body) => body[HEAD]).map((body) => `M${project(body[HEAD])}h0`);
  stage.querySelector(".bones").setAttribute("d", bones.join(""));
  stage.querySelector(".heads").setAttribute("d", heads.join(""));
}

function seek(t_s) {
  const shown = clip.frames.findLast((each) => each.t_s <= t_s + 0.05);
  const bodies = shown && t_s - shown.t_s < GAP_S ? shown.bodies : [];
  draw(side, clip.fromSide, bodies);
  draw(above, clip.fromAbove, bodies);
  const from_s = t_s - (clip.alert_s ?? 0);
  const relation = clip.alert_s === null ? "" : from_s < 0 ? " before the alert" : " after the alert";
  const text = `${Math.abs(from_s).toFixed(1)} s${relation}${bodies.length ? "" : ", nobody in view"}`;
  position.value = t_s;
  position.setAttribute("aria-valuetext", text);
  setText(moment, text);
}

function pause() {
  cancelAnimationFrame(running);
  running = null;
  setText(play, "Play");
}

function run(from_s) {
  const [began, end_s] = [performance.now(), Number(position.max)];
  const step = () => {
    const t_s = Math.min(end_s, from_s + (performance.now() - began) / 1000);
    seek(t_s);
    if (t_s < end_s) running = requestAnimationFrame(step);
    else pause();
  };
  setText(play, "Pause");
  step();
}

export const isPlaying = () => running !== null;

export function unload() {
  pause();
  clip = null;
  player.hidden = true;
}

export function load(answer) {
  pause();
  const frames = answer.frames.map(({ t_s, bodies }) => ({ t_s, bodies: bodies.map(pointsOf) }));
  const bodies = frames.flatMap((each) => each.bodies).map((body) => body.filter(Boolean));
  clip = { ...answer, frames, fromSide: sideView(bodies), fromAbove: ([x, , z]) => [-x, -z] };
  frame(side, bodies.flat().map(clip.fromSide), clip.floor_known);
  frame(above, bodies.flat().map(clip.fromAbove), false);
  setText(document.getElementById("side-note"), clip.floor_known ? "squares of 1 m" : "the floor was not known");
  setText(document.getElementById("above-note"), "the sensor is at the bottom");
  position.min = frames[0].t_s.toFixed(1);
  position.max = frames.at(-1).t_s.toFixed(1);
  position.list.options[0].value = clip.alert_s?.toFixed(1) ?? "";
  player.hidden = false;
  run(Math.max(Number(position.min), Math.min(clip.alert_s ?? -Infinity, Number(position.max)) - LEAD_S));
}

play.addEventListener("click", () => {
  if (running) pause();
  else run(Number(Number(position.value) >= Number(position.max) ? position.min : position.value));
});
position.addEventListener("input", () => {
  pause();
  seek(Number(position.value));
});
