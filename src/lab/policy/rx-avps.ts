import ipaddr from 'ipaddr.js';
import { avp, type AvpList, type Avps } from '../../diameter/avp.js';
import { nameOf } from '../../diameter/result.js';
import type { Cell } from '../../location/cell.js';
import type { MediaComponent, NetworkIdentities } from '../../qos/policy-client.js';
import {
  EQUIPMENT_IMEISV,
  FLOW_STATUS,
  FLOW_USAGE_RTCP,
  MEDIA_TYPE,
  RX,
  SUBSCRIPTION_TYPE,
} from '../../qos/rx/dictionary.js';

// The PCRF's half of Rx: it reads what src/qos/rx writes, and writes what that reads.

export function readPhoneAddress(avps: Avps): string | undefined {
  const [ipv4, prefix] = [avps.get(RX.framedIpAddress), avps.get(RX.framedIpv6Prefix)];
  if (ipv4?.length === 4) return ipv4.join('.');
  return prefix?.length === 18 && prefix[1] === 128
    ? ipaddr.fromByteArray([...prefix.subarray(2)]).toString()
    : undefined;
}

export const readComponents = (avps: Avps): MediaComponent[] =>
  avps.all(RX.mediaComponentDescription).map((media) => ({
    number: media.need(RX.mediaComponentNumber),
    type: nameOf(MEDIA_TYPE, media.get(RX.mediaType) ?? MEDIA_TYPE.audio) ?? 'other',
    status: nameOf(FLOW_STATUS, media.get(RX.flowStatus) ?? FLOW_STATUS.enabled) ?? 'disabled',
    maxUplink: media.get(RX.maxRequestedBandwidthUl),
    maxDownlink: media.get(RX.maxRequestedBandwidthDl),
    rr: media.get(RX.rrBandwidth),
    rs: media.get(RX.rsBandwidth),
    codecData: media.all(RX.codecData),
    subComponents: media.all(RX.mediaSubComponent).map((flow) => ({
      number: flow.need(RX.flowNumber),
      isRtcp: flow.get(RX.flowUsage) === FLOW_USAGE_RTCP,
      filters: flow.all(RX.flowDescription),
    })),
  }));

const tbcd = (digits: string): string =>
  digits.replace(/(.)(.?)/g, (_, low: string, high: string) => (high || 'f') + low);
const hex = (value: number, digits: number): string => value.toString(16).padStart(digits, '0');

/** With its TAC or LAC, as type 0, 130 or 137. */
export function userLocation({ plmn, area, id, radio }: Cell): Buffer | undefined {
  const [mcc = '', mnc = ''] = plmn.split('-');
  const network = tbcd(mcc + (mnc[2] ?? 'f') + mnc.slice(0, 2));
  const parts =
    radio === 'GSM'
      ? ['00', network, hex(area, 4), hex(id, 4)]
      : radio === 'NR'
        ? ['89', network, hex(area, 6), network, hex(id, 10)]
        : ['82', network, hex(area, 4), network, hex(id, 8)];
  return avp(RX.userLocationInfo, Buffer.from(parts.join(''), 'hex'));
}

export function identityAvps({ msisdn, imsi, imei }: NetworkIdentities): AvpList {
  const subscription = (type: number, digits: string | undefined) =>
    digits !== undefined &&
    avp(RX.subscriptionId, [avp(RX.subscriptionIdType, type), avp(RX.subscriptionIdData, digits)]);
  return [
    subscription(SUBSCRIPTION_TYPE.e164, msisdn),
    subscription(SUBSCRIPTION_TYPE.imsi, imsi),
    imei !== undefined &&
      avp(RX.userEquipmentInfo, [
        avp(RX.userEquipmentInfoType, EQUIPMENT_IMEISV),
        avp(RX.userEquipmentInfoValue, Buffer.from(tbcd(imei), 'hex')),
      ]),
  ];
}
