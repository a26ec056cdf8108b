import { E_STN_SR } from './configuration.js';
import { type Call, UserAgent } from './user-agent.js';

/** No media flows. It differs from the phones' port, so that the move shows. */
const MEDIA_GATEWAY_PORT = 3456;

/** An MSC server enhanced for SRVCC. It sends straight to the EATF, where a network would have an I-CSCF between. */
export class Msc extends UserAgent {
  protected override mediaPort = MEDIA_GATEWAY_PORT;

  constructor(private readonly eatf: string) {
    super();
  }

  get uri(): string {
    return this.listener.uri('msc');
  }

  /** Takes over the call of the phone with that `+sip.instance` parameter. */
  transfer(instance: string): Promise<Call> {
    return this.invite(
      this.newRequest('INVITE', `tel:${E_STN_SR}`, this.uri, this.eatf, { Contact: `<${this.uri}>;${instance}` }),
    );
  }
}
