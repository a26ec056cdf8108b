import type { Message } from '../message/message.js';
import { afterThisStep, Batch } from './batch.js';
import type { Flow } from './flow.js';
import type { Listener, Transport } from './listener.js';

export type Receive = (message: Message, flow: Flow) => void;

interface Station {
  readonly listener: Listener;
  readonly receive: Receive;
}

function isAt({ listener }: Station, transport: Transport, host: string, port: number): boolean {
  const bound = port === listener.port && host === listener.address;
  return (
    transport === listener.transport &&
    (bound || (port === listener.advertisedPort && host === listener.advertisedHost))
  );
}

/** Hands parsed messages from role to role within one process: no socket, no second parse, no retransmission. */
export class LocalHops {
  /** The latest first. */
  private stations: Station[] = [];
  private readonly flows = new Map<Listener, Map<Listener, Flow>>();
  /** Delivery waits until the sender has finished its step, as it would with a socket. */
  private readonly deliveries = new Batch(afterThisStep);

  add(listener: Listener, receive: Receive): void {
    this.stations.unshift({ listener, receive });
  }

  remove(listener: Listener): void {
    this.stations = this.stations.filter((station) => station.listener !== listener);
    this.flows.delete(listener);
  }

  find(transport: Transport, host: string, port: number): Station | undefined {
    return this.stations.find((station) => isAt(station, transport, host, port));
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
        handOver: (message) => this.deliveries.add(() => far.receive(message, opposite())),
      });
      const back: Flow = end(to, from, () => forth);
      const forth: Flow = end(from, to, () => back);
      this.flows.set(from.listener, known.set(to.listener, (flow = forth)));
    }
    return flow;
  }
}
