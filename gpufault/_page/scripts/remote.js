// The server's routes.

export class Remote {
  isLive = true;
  token = new URLSearchParams(location.search).get("token");

  async fetch(path, method = "GET", body = undefined) {
    const headers = { Authorization: `Bearer ${this.token}`, "Content-Type": "application/json" };
    const response = await fetch(`/api/${path}`, { method, headers, body: JSON.stringify(body) }).catch(() => {
      throw new Error(
        "The server does not answer. Your edits are saved; start it again, and open the address that it prints.",
      );
    });
    if (response.ok) return response;
    throw new Error((await response.json().catch(() => ({}))).detail ?? "The server failed; its terminal says how.");
  }

  json = async (...request) => (await this.fetch(...request)).json();
  survey = () => this.json("survey");
  status = () => this.json("state");
  faults = () => this.json("surfaces");
  cuts = ({ name }) => this.json(`cuts/${name}`);
  rings = (horizon) => this.json(`horizons/${horizon}/polygons`);
  meshes = (ids) => this.json(`meshes?${ids.map((id) => `id=${id}`).join("&")}`);
  details = (id, sections) =>
    this.json(`surfaces/${id}?${new URLSearchParams(sections.map(({ name }) => ["section", name]))}`);
  picture = (volume, { name }) => this.array(`${volume}/${name}.npy`);
  horizon = (number) => this.array(`horizons/${number}.npy`);
  edit = (edit) => this.json("edits", "POST", edit);
  search = (part) => this.json("search", "POST", part);
  cancel = (id) => this.json(`work/${id}`, "DELETE");
  exported = async (format) => (await this.fetch(`export.${format}`)).blob();
  picks = async () => (await this.fetch("picks.txt")).blob();
  indicesOf = () => null; // it has them all

  async array(path) {
    const buffer = await (await this.fetch(path)).arrayBuffer();
    const start = 10 + new DataView(buffer).getUint16(8, true);
    const [, width, height] = new TextDecoder()
      .decode(buffer.slice(10, start))
      .match(/\((\d+), (\d+)\)/)
      .map(Number);
    return { width, height, strides: [1, 1], values: new Float32Array(buffer, start) };
  }
}
