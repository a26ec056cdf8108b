import { uriIn } from '../simulator/sip-text.js';
import { Endpoint } from './endpoint.js';
import { Process } from './process.js';

export const REGISTRAR = { address: '10.0.0.19', port: 4060 };

/** The IMS core, as far as emergency calls need one. It accepts each subscriber of the scene. */
export function startRegistrar(scene) {
  function request(received, server) {
    if (received.method !== 'REGISTER') return server?.respond(200);
    const { who } = scene.phones.find((phone) => phone.who.aor === uriIn(received.header('To')));
    const expires = received.header('Expires');
    server.respond(200, {
      Contact: expires === '0' ? undefined : `${received.header('Contact')};expires=${expires}`,
      Path: received.values('Path'),
      'Service-Route': `<sip:orig@${REGISTRAR.address}:${REGISTRAR.port};lr>`,
      'P-Associated-URI': who.associated.map((uri) => `<${uri}>`).join(', '),
    });
  }
  const seen = (message) => scene.witness.atBystander(message);
  new Endpoint(scene.network, new Process(scene.scheduler), { request, seen }, { name: 'core', place: REGISTRAR });
}
