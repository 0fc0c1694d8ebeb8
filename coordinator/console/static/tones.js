// Gives each label a colour: one of the classes tone-N of base.css.

const toneCount = 10;

/** @type {Map<string, string>} */
const tones = new Map();

/** @param {string | undefined} label */
export function toneOf(label) {
  if (label === undefined) return "tone-none";
  const tone = tones.get(label) ?? `tone-${tones.size % toneCount}`;
  tones.set(label, tone);
  return tone;
}

/** Starts again, so that the labels of another graph get distinct colours. */
export function forgetTones() {
  tones.clear();
}
