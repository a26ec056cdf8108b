export const UE = '10.45.0.2';

/** RTP is flow 1 of its component, and RTCP is flow 2. */
const flow = (number, remotePort, uePort) => ({
  number,
  isRtcp: number === 2,
  filters: [`permit in 17 from ${UE} to 10.0.0.9 ${remotePort}`, `permit out 17 from 10.0.0.9 to ${UE} ${uePort}`],
});

export const AUDIO = {
  number: 1,
  type: 'audio',
  status: 'enabled',
  maxUplink: 41_000,
  maxDownlink: 49_000,
  rr: 2000,
  rs: 600,
  codecData: ['uplink\noffer\nm=audio 5004 RTP/AVP 8\r\n', 'downlink\nanswer\nm=audio 6000 RTP/AVP 8\r\n'],
  subComponents: [flow(1, 6000, 5004), flow(2, 6001, 5005)],
};

export const TEXT = { number: 2, type: 'text', status: 'enabled', codecData: [], subComponents: [flow(1, 6002, 5006)] };

/** What the P-CSCF asks a PCRF or PCF to authorise for an emergency call. */
export const CALL = { ueAddress: UE, service: 'sos', components: [AUDIO] };
