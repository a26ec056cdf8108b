const DAY_MS = 86_400_000;

const TWO_DIGITS = Array.from({ length: 100 }, (_, value) => String(value).padStart(2, '0'));
const two = (value: number): string => TWO_DIGITS[Math.floor(value)] ?? '';

/** Makes a function that gives what `toISOString` gives, at a fraction of the cost while the day stays the same. */
export function newIsoFormat(): (epochMs: number) => string {
  let dayBegan = Infinity;
  let date = '';
  return (epochMs) => {
    if (epochMs < dayBegan || epochMs >= dayBegan + DAY_MS) {
      dayBegan = Math.floor(epochMs / DAY_MS) * DAY_MS;
      date = new Date(dayBegan).toISOString().slice(0, -'00:00:00.000Z'.length);
    }
    const ms = Math.floor(epochMs - dayBegan);
    const time = `${two(ms / 3_600_000)}:${two((ms / 60_000) % 60)}:${two((ms / 1000) % 60)}`;
    return `${date}${time}.${two((ms % 1000) / 10)}${ms % 10}Z`;
  };
}
