import { canonicalAddress, familyOf } from '../address.js';
import type { Flow, FlowProtection, PhoneFlow } from './flow.js';
import { chooseListener, isTransport } from './listener.js';
import type { TransportLayer } from './transport-layer.js';

/** An address or host name in characters that the user part of a URI allows. */
export const encodeHost = (host: string): string =>
  host.includes(':') ? host.replaceAll(':', '*').replace('%', '!') : host;
export const decodeHost = (text: string): string => text.replaceAll('*', ':').replace('!', '%');

const FLOW_NAME = /^([a-z]{3})(\d+)(?:\.(\d+))?-(\d+)(?:(n)|r(\d+))?(?:c([\da-f]+))?(?:s([\w.]+))?-([^']+)(?:'(.+))?$/;

/** Only a temporary set is named itself. Any other gives way to its successor. */
export const nameProtection = ({ owner, purpose, spi, temporary }: FlowProtection): string =>
  `${owner}.${purpose}${temporary ? `.${spi ?? 0}` : ''}`;

function readProtection(name: string): FlowProtection {
  const [owner = '', purpose = '', spi] = name.split('.');
  return spi === undefined ? { owner, purpose } : { owner, purpose, spi: Number(spi), temporary: true };
}

const PHONE_NAME = /^([a-z]{3})-(\d+)-([^']+)(?:'(.+))?$/;
const BEHIND = '+';

/** `udp-6100-192.0.2.7`, and from behind NAT `udp-6100-192.0.2.7'10.0.0.8`. */
export function namePhone({ transport, port, address, sentBy }: PhoneFlow): string {
  return `${transport}-${port}-${encodeHost(sentBy === address ? address : `${address}'${sentBy}`)}`;
}

export function readPhone(name: string): PhoneFlow | undefined {
  const [, transport = '', port, host = '', sentBy = host] = PHONE_NAME.exec(name) ?? [];
  if (!isTransport(transport)) return undefined;
  return { transport, port: Number(port), address: decodeHost(host), sentBy: decodeHost(sentBy) };
}

/** Names a flow so that a restarted or neighbouring node finds it again: `udp5060-6100n-192.0.2.7`. */
export function nameFlow(flow: Flow): string {
  const reach = flow.behindNat ? 'n' : flow.reconnectPort ? `r${flow.reconnectPort}` : '';
  const connection = flow.connectionId ? `c${flow.connectionId}` : '';
  const ipsec = flow.ipsec ? `s${nameProtection(flow.ipsec)}` : '';
  const peer = encodeHost(flow.serverName ? `${flow.address}'${flow.serverName}` : flow.address);
  const { port, ordinal } = flow.listener;
  const phone = flow.phone ? BEHIND + namePhone(flow.phone) : '';
  return `${flow.transport}${port}${ordinal ? `.${ordinal}` : ''}-${flow.port}${reach}${connection}${ipsec}-${peer}${phone}`;
}

/** The flow over a socket of that name, or undefined if no listener can serve it. */
export function findFlow(name: string, layer: TransportLayer): Flow | undefined {
  const at = name.indexOf(BEHIND);
  if (at < 0) return findDirectFlow(name, layer);
  const [toEdge, phone] = [findDirectFlow(name.slice(0, at), layer), readPhone(name.slice(at + 1))];
  return toEdge && phone && { ...toEdge, phone };
}

function findDirectFlow(name: string, layer: TransportLayer): Flow | undefined {
  const [
    ,
    transport = '',
    localPort,
    ordinal = 0,
    port,
    nat,
    reconnectPort,
    connectionId,
    ipsec,
    host = '',
    serverName,
  ] = FLOW_NAME.exec(name) ?? [];
  if (!isTransport(transport)) return undefined;
  const listeners = (ipsec === undefined ? undefined : layer.protectedPorts?.listeners) ?? layer.listeners;
  const address = decodeHost(host);
  // A name stands here only for a role of this process that advertises one.
  const near = canonicalAddress(address) ?? '0.0.0.0';
  const same = listeners.filter(
    (one) =>
      one.port === Number(localPort) && one.ordinal === Number(ordinal) && familyOf(one.address) === familyOf(near),
  );
  const listener = chooseListener(same, transport, near) ?? chooseListener(listeners, transport, near);
  return (
    listener && {
      transport,
      listener,
      address,
      port: Number(port),
      connectionId,
      serverName: serverName && decodeHost(serverName),
      reconnectPort: reconnectPort ? Number(reconnectPort) : undefined,
      behindNat: nat !== undefined,
      ipsec: ipsec === undefined ? undefined : readProtection(ipsec),
    }
  );
}
