import type { Message } from '../message/message.js';
import type { Flow } from './flow.js';
import type { Listener, Transport } from './listener.js';

export type Receive = (message: Message, flow: Flow) => void;

interface Station {
  readonly listener: Listener;
  readonly receive: Receive;
}

const key = (transport: Transport, host: string, port: number): string => `${transport} ${host} ${port}`;

/** Hands parsed messages from role to role within one process: no socket, no second parse, no retransmission. */
export class LocalHops {
  private readonly stations = new Map<string, Station>();
  private readonly flows = new Map<Listener, Map<Listener, Flow>>();
  private readonly queue: (() => void)[] = [];

  add(listener: Listener, receive: Receive): void {
    const station = { listener, receive };
    this.stations.set(key(listener.transport, listener.address, listener.port), station);
    this.stations.set(key(listener.transport, listener.advertisedHost, listener.advertisedPort), station);
  }

  remove(listener: Listener): void {
    for (const [name, station] of this.stations) if (station.listener === listener) this.stations.delete(name);
    this.flows.delete(listener);
  }

  find(transport: Transport, host: string, port: number): Station | undefined {
    return this.stations.get(key(transport, host, port));
  }

  /** The flow looks as it would over a socket, so a dialog outlives a move of one role to another process. */
  flow(from: Station, to: Station): Flow {
    const known = this.flows.get(from.listener) ?? new Map<Listener, Flow>();
    let flow = known.get(to.listener);
    if (!flow) {
      const { transport } = to.listener;
      const end = (near: Station, far: Station, opposite: () => Flow): Flow => ({
        transport,
        listener: near.listener,
        address: far.listener.advertisedHost,
        port: far.listener.advertisedPort,
        handOver: (message) => this.enqueue(() => far.receive(message, opposite())),
      });
      const back: Flow = end(to, from, () => forth);
      const forth: Flow = end(from, to, () => back);
      this.flows.set(from.listener, known.set(to.listener, (flow = forth)));
    }
    return flow;
  }

  /** Delivery waits until the sender has finished its step, as it would with a socket. */
  private enqueue(delivery: () => void): void {
    if (this.queue.push(delivery) === 1) queueMicrotask(this.drain);
  }

  private readonly drain = (): void => {
    // The loop also sees what is queued while it runs.
    for (const delivery of this.queue) delivery();
    this.queue.length = 0;
  };
}
