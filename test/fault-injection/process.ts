/** One run of a program, with the Clock that it sees. When it dies, its timers and sockets die with it. */
export class Process {
  alive = true;
  /** Its timers that have neither run nor been cancelled. */
  timerCount = 0;
  /** What the network has to close when it dies. */
  sockets = new Set();
  #stepped = 0;
  #stall;

  /** `wrongMs` is how far its host's wall clock is off at the start. */
  constructor(scheduler, wrongMs = 0) {
    this.scheduler = scheduler;
    this.wrongMs = wrongMs;
  }

  now() {
    return this.scheduler.time + this.wrongMs;
  }

  steppedMs() {
    return this.#stepped;
  }

  stepWall(ms) {
    this.#stepped += ms;
  }

  after(ms, action) {
    let pending = true;
    const finish = () => pending && (this.timerCount--, (pending = false), true);
    const run = () => {
      if (this.#stall) this.#stall.timers.push(run);
      else if (this.alive && finish()) action();
    };
    const timer = this.scheduler.after(ms, run);
    this.timerCount++;
    return { cancel: () => void (finish() && timer.cancel()) };
  }

  /** Something has come in on a socket. */
  input(action) {
    if (this.#stall) this.#stall.inputs.push(() => this.input(action));
    else if (this.alive) action();
  }

  /** Afterwards the sockets are read before the overdue timers run. The product's SystemClock sees to that. */
  stall(ms) {
    if (this.#stall) return;
    const stall = (this.#stall = { timers: [], inputs: [] });
    this.scheduler.after(ms, () => {
      this.#stall = undefined;
      for (const action of [...stall.inputs, ...stall.timers]) this.scheduler.after(0, action);
    });
  }

  /** After a `kill`, the kernel resets its connections. After a loss of `power`, nobody is told. */
  die(how) {
    this.alive = false;
    for (const socket of [...this.sockets]) socket.abort(how);
  }
}
