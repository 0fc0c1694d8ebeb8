// Uses Shoal through the npm package falkordb, as an application would.
// Usage: node client.js HOST PORT PASSWORD
import assert from "node:assert/strict";
import { ConstraintType, EntityType, FalkorDB } from "falkordb";

const [host, port, password] = process.argv.slice(2);
const db = await FalkorDB.connect({ socket: { host, port: Number(port) }, password });
try {
  const graph = db.selectGraph("riders");
  const created = await graph.query(
    "UNWIND $riders AS r MERGE (t:Team {name: r.team}) CREATE (:Rider {name: r.name, wins: r.wins})-[:RIDES {since: 2020}]->(t)",
    {
      params: {
        riders: [
          { name: 'Ann "Ace"', wins: 3, team: "Red" },
          { name: "Bo", wins: 1.5, team: "Red" },
        ],
      },
    },
  );
  assert.ok(created.metadata.includes("Nodes created: 3"), created.metadata.join("; "));

  // Names come as ids, which the library resolves with calls of its own.
  const entities = await graph.roQuery("MATCH p = (r:Rider {name: $name})-[e]->() RETURN r, e, p", {
    params: { name: "Bo" },
    TIMEOUT: 60000,
  });
  const [{ r, e, p }] = /** @type {Record<string, any>[]} */ (entities.data);
  assert.deepEqual([r.labels, r.properties], [["Rider"], { name: "Bo", wins: 1.5 }]);
  assert.deepEqual([e.relationshipType, e.sourceId, e.properties], ["RIDES", r.id, { since: 2020 }]);
  assert.deepEqual([p.nodes[0], p.edges, p.nodes[1].labels], [r, [e], ["Team"]]);

  const values = await graph.query(
    "MATCH (r:Rider) WITH r ORDER BY r.name RETURN collect(r.name) AS names, {ok: true, none: null} AS map, " +
      "point({latitude: 1.5, longitude: 2}) AS place, vecf32([1, 2.5]) AS vector",
  );
  assert.deepEqual(values.data, [
    { names: ['Ann "Ace"', "Bo"], map: { ok: true, none: null }, place: { latitude: 1.5, longitude: 2 }, vector: [1, 2.5] },
  ]);

  await graph.createNodeRangeIndex("Rider", "name");
  assert.match((await graph.explain("MATCH (r:Rider {name: 'Bo'}) RETURN r")).join("\n"), /Node By Index Scan/);
  assert.match((await graph.profile("MATCH (r:Rider) RETURN r")).join("\n"), /Records produced: 2/);
  await graph.constraintCreate(ConstraintType.UNIQUE, EntityType.NODE, "Rider", "name");
  await assert.rejects(graph.query("CREATE (:Rider {name: 'Bo'})"), /unique constraint violation/);
  await assert.rejects(graph.query("RETRN 1"), /Invalid input/);
  await assert.rejects(graph.roQuery("CREATE ()"), /read-only/);

  assert.ok((await db.list()).includes("riders"));
  await graph.delete();
  assert.ok(!(await db.list()).includes("riders"));
  console.log("passed");
} finally {
  await db.close();
}
