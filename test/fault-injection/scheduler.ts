export const START = Date.UTC(2030, 0, 1);

/** Resolves when no promise has anything left to do. It costs far less than a turn of the event loop. */
const settle = () => new Promise((resolve) => process.nextTick(resolve));
const isBefore = (one, other) => one.due < other.due || (one.due === other.due && one.serial < other.serial);

class Timer {
  constructor(due, serial, action) {
    this.due = due;
    this.serial = serial;
    this.action = action;
  }

  cancel() {
    this.action = undefined;
  }
}

/** The true time of a scene. Its timers are in a binary heap, where a cancelled one stays until it is due. */
export class Scheduler {
  time = START;
  #heap = [];
  #serial = 0;

  now() {
    return this.time;
  }

  /** In whole milliseconds, like the system's clock. The stamps of stored records count on that. */
  after(ms, action) {
    const heap = this.#heap;
    const timer = new Timer(this.time + Math.max(Math.ceil(ms), 0), this.#serial++, action);
    let at = heap.length;
    for (; at > 0 && isBefore(timer, heap[(at - 1) >> 1]); at = (at - 1) >> 1) heap[at] = heap[(at - 1) >> 1];
    return (heap[at] = timer);
  }

  async advance(ms) {
    const end = this.time + ms;
    await settle();
    while (this.#heap[0]?.due <= end) {
      const { due, action } = this.#takeFirst();
      if (!action) continue;
      this.time = due;
      action();
      await settle();
    }
    this.time = end;
  }

  #takeFirst() {
    const heap = this.#heap;
    const [first, last] = [heap[0], heap.pop()];
    if (heap.length === 0) return first;
    let at = 0;
    for (let child = 1; child < heap.length; at = child, child = 2 * at + 1) {
      if (child + 1 < heap.length && isBefore(heap[child + 1], heap[child])) child++;
      if (!isBefore(heap[child], last)) break;
      heap[at] = heap[child];
    }
    heap[at] = last;
    return first;
  }
}
