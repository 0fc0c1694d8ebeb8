// Uses Shoal through the npm package falkordb, as an application would, and calls every method that the package has.
// Usage: node client.js HOST PORT PASSWORD
import assert from "node:assert/strict";
import { ConstraintType, EntityType, FalkorDB, Graph } from "falkordb";

/** The methods that have not been called yet. One that a new release adds fails this test. */
const uncalled = new Set();
for (const { name: owner, prototype } of [FalkorDB, Graph]) {
  for (const [name, { value, get }] of Object.entries(Object.getOwnPropertyDescriptors(prototype))) {
    if (name === "constructor") continue;
    uncalled.add(`${owner}.${name}`);
    const noted = new Proxy(get ?? value, {
      apply(method, self, args) {
        uncalled.delete(`${owner}.${name}`);
        return Reflect.apply(method, self, args);
      },
    });
    Object.defineProperty(prototype, name, get ? { get: noted } : { value: noted });
  }
}

/** @type {(graph: Graph, query: string) => Promise<any[][]>} */
const rows = async (graph, query) => ((await graph.query(query)).data ?? []).map((row) => Object.values(row));

/** @param {Graph} graph */
async function queries(graph) {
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

  await assert.rejects(graph.query("RETRN 1"), /Invalid input/);
  await assert.rejects(graph.roQuery("CREATE ()"), /read-only/);
  assert.match((await graph.profile("MATCH (r:Rider) RETURN r")).join("\n"), /Records produced: 2/);
}

/** @param {Graph} graph */
async function rangeIndexesAndConstraints(graph) {
  const plan = async (/** @type {string} */ query) => (await graph.explain(query)).join("\n");
  const [byName, bySince] = ["MATCH (r:Rider {name: 'Bo'}) RETURN r", "MATCH ()-[e:RIDES {since: 2020}]->() RETURN e"];
  await graph.createNodeRangeIndex("Rider", "name");
  await graph.createEdgeRangeIndex("RIDES", "since");
  assert.match(await plan(byName), /Node By Index Scan/);
  assert.match(await plan(bySince), /Edge By Index Scan/);

  await graph.constraintCreate(ConstraintType.UNIQUE, EntityType.NODE, "Rider", "name");
  await graph.constraintCreate(ConstraintType.MANDATORY, EntityType.RELATIONSHIP, "RIDES", "since");
  await assert.rejects(graph.query("CREATE (:Rider {name: 'Bo'})"), /unique constraint violation/);
  await assert.rejects(graph.query("CREATE ()-[:RIDES]->()"), /mandatory constraint violation/);
  await graph.constraintDrop(ConstraintType.UNIQUE, EntityType.NODE, "Rider", "name");
  await graph.constraintDrop(ConstraintType.MANDATORY, EntityType.RELATIONSHIP, "RIDES", "since");
  assert.deepEqual(await rows(graph, "CALL db.constraints()"), []);

  await graph.dropNodeRangeIndex("Rider", "name");
  await graph.dropEdgeRangeIndex("RIDES", "since");
  assert.doesNotMatch((await plan(byName)) + (await plan(bySince)), /Index Scan/);
}

/** @type {(db: FalkorDB, graph: Graph) => Promise<void>} */
async function search(db, graph) {
  await graph.query(
    "UNWIND [['quick foxes', 1.0], ['lazy dogs', 5.0]] AS x " +
      "CREATE (:Doc {text: x[0], v: vecf32([x[1], 0])})-[:CITES {text: x[0], v: vecf32([x[1], 1])}]->()",
  );
  await graph.createNodeFulltextIndex("Doc", "text");
  await graph.createEdgeFulltextIndex("CITES", "text");
  await graph.createNodeVectorIndex("Doc", 2, "euclidean", "v");
  await graph.createEdgeVectorIndex("CITES", 2, "cosine", "v");
  await graph.copy("documents");
  const copy = db.selectGraph("documents");
  for (const searched of [graph, copy]) {
    for (const [call, text] of [
      ["fulltext.queryNodes('Doc', 'fox') YIELD node", "quick foxes"],
      ["fulltext.queryRelationships('CITES', 'dog') YIELD relationship", "lazy dogs"],
      ["vector.queryNodes('Doc', 'v', 1, vecf32([4, 0])) YIELD node", "lazy dogs"],
      ["vector.queryRelationships('CITES', 'v', 1, vecf32([9, 9])) YIELD relationship", "quick foxes"],
    ]) {
      assert.deepEqual(await rows(searched, `CALL db.idx.${call} AS found RETURN found.text`), [[text]], call);
    }
  }
  await copy.delete();
  await graph.dropNodeFulltextIndex("Doc", "text");
  await graph.dropEdgeFulltextIndex("CITES", "text");
  await graph.dropNodeVectorIndex("Doc", "v");
  await graph.dropEdgeVectorIndex("CITES", "v");
  assert.deepEqual(await rows(graph, "CALL db.indexes()"), []);
}

/** @type {(db: FalkorDB, graph: Graph) => Promise<void>} */
async function administration(db, graph) {
  await db.configSet("RESULTSET_SIZE", 1);
  assert.deepEqual(await db.configGet("RESULTSET_SIZE"), ["RESULTSET_SIZE", 1]);
  assert.deepEqual(await rows(graph, "UNWIND [1, 2] AS i RETURN i"), [[1]]);
  await db.configSet("RESULTSET_SIZE", -1);
  assert.equal((await db.configGet("*")).length, 20);

  assert.equal((await db.info())[0], "# Running queries");
  assert.deepEqual(await db.info("WaitingQueries"), ["# Waiting queries", []]);
  for (const options of [undefined, { SAMPLES: 5 }]) {
    assert.deepEqual((await graph.memoryUsage(options)).slice(0, 2), ["total_graph_sz_mb", 0]);
  }

  const endless = "UNWIND range(1, 100000) AS a UNWIND range(1, 100000) AS b WITH a + b AS s WHERE s < 0 RETURN s";
  await assert.rejects(graph.query(endless, { TIMEOUT: 20 }), /Query timed out/);
  const slow = (await graph.slowLog()).find((entry) => entry.query === endless);
  assert.ok(slow?.command === "GRAPH.QUERY" && slow.took >= 20 && slow.timestamp.getFullYear() > 2020, JSON.stringify(slow));

  for (const refused of [
    () => db.udfLoad("lib", "falkor.register('one', () => 1)"),
    () => db.udfList(),
    () => db.udfDelete("lib"),
    () => db.udfFlush(),
  ]) {
    await assert.rejects(refused, /does not support the command 'GRAPH.UDF'/);
  }
}

/** @type {(db: FalkorDB, graph: Graph) => Promise<void>} */
async function keys(db, graph) {
  const redis = await db.connection;
  await graph.copy("draft");
  await redis.rename("draft", "riders:old");
  await redis.expire("riders:old", 1000);
  assert.ok((await redis.ttl("riders:old")) > 0);
  const names = [];
  for await (const some of redis.scanIterator({ MATCH: "riders*", COUNT: 1 })) names.push(...some);
  assert.deepEqual(names.sort(), ["riders", "riders:old"]);

  const twoRiders = () =>
    redis.multi().addCommand(["GRAPH.QUERY", "riders:old", "CREATE (:Rider)"]).addCommand(["GRAPH.QUERY", "riders:old", "CREATE (:Rider)"]).exec();
  await redis.watch("riders");
  await graph.query("CREATE ()");
  await assert.rejects(twoRiders, /watched keys has been changed/);
  await twoRiders();
  assert.deepEqual(await rows(db.selectGraph("riders:old"), "MATCH (r:Rider) RETURN count(r)"), [[4]]);
  assert.equal(await redis.del("riders:old"), 1);

  assert.ok((await db.list()).includes("riders"));
  await graph.delete();
  assert.ok(!(await db.list()).includes("riders"));
}

const [host, port, password] = process.argv.slice(2);
const db = await FalkorDB.connect({ socket: { host, port: Number(port) }, password });
try {
  const graph = db.selectGraph("riders");
  await queries(graph);
  await rangeIndexesAndConstraints(graph);
  await search(db, graph);
  await administration(db, graph);
  await keys(db, graph);
} finally {
  await db.close();
}
assert.deepEqual([...uncalled], []);
console.log("passed");
