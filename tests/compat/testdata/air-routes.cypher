# Queries on air-routes. Each must give FalkorDB's rows, and the same rows in the same order on every layout.
== air-routes
MATCH (a:airport {code: 'AUS'}) RETURN a
MATCH (:airport {code: 'AUS'})-[r:route]->(b) RETURN b.code, r.dist
MATCH (a)-[r:route]->(:airport {code: 'WLG'}) RETURN a.code, r
MATCH (:airport {code: 'SAF'})-[r:route]->(b)-[s:route]->(c) RETURN b.code, c.code, r.dist + s.dist
MATCH (:airport {code: 'AUS'})-[:route]->()-[:route]->(c) RETURN count(DISTINCT c)
MATCH (:airport {code: 'SAF'})-[:route]->()-[:route]->()-[:route]->(d) RETURN count(DISTINCT d.country)
MATCH (:airport {code: 'AUS'})-[r:route]->(b)-[s:route]->(:airport {code: 'SYD'})
  RETURN b.code, r.dist + s.dist AS miles ORDER BY miles, b.code
MATCH p = (:airport {code: 'SAF'})-[:route*1..2]->(:airport {code: 'LHR'})
  RETURN [n IN nodes(p) | n.code], reduce(miles = 0, r IN relationships(p) | miles + r.dist)
MATCH (a:airport {code: 'WLG'})-[r:route]->(b)-[s:route]->(c)-[t:route]->(a) RETURN b.code, c.code, r.dist + s.dist + t.dist
MATCH (c:continent)-[:contains]->(a:airport) RETURN c.code, count(a), min(a.elev), max(a.elev), sum(a.runways)
MATCH (a:airport) RETURN a.country, count(*) AS n, round(avg(a.longest)) ORDER BY n DESC, a.country LIMIT 15
MATCH (a:airport) RETURN a.code, a.city ORDER BY a.code SKIP 1700 LIMIT 25
MATCH (a)-[r:route]->(b) WHERE a.country <> b.country
  RETURN a.code, b.code, r.dist ORDER BY r.dist DESC, a.code, b.code SKIP 100 LIMIT 20
MATCH (a:airport) WHERE a.city STARTS WITH 'San ' AND a.desc CONTAINS 'International' RETURN a.code, a.city, a.lat
MATCH (a:airport) WHERE a.code >= 'LH' AND a.code < 'LK' RETURN a.code, a.elev
MATCH (a:airport) WHERE NOT (a)-[:route]-() RETURN a.code
MATCH (c:country) OPTIONAL MATCH (c)-[:contains]->(a:airport) WITH c, count(a) AS n WHERE n < 2 RETURN c.desc, n
MATCH (:country {code: 'NZ'})-[:contains]->(a)-[:route]->(b)<-[:contains]-(c:country) WHERE c.code <> 'NZ' RETURN DISTINCT c.desc
MATCH (x:continent)-[:contains]->(a)-[r:route]->(b)<-[:contains]-(y:continent) RETURN x.code, y.code, count(r), max(r.dist)
MATCH (a:airport)-[r:route]->() WITH a, count(r) AS routes WITH routes / 25 AS band, count(*) AS airports RETURN band * 25, airports
MATCH (a:airport {country: 'IS'})-[r:route]->(b) WITH a, b ORDER BY r.dist DESC, b.code RETURN a.code, collect(b.code)[..3] ORDER BY a.code
UNWIND ['SYD', 'NRT', 'nope', 'GRU'] AS code OPTIONAL MATCH (a:airport {code: code})
  RETURN code, a.city, size([(a)-[r:route]->() WHERE r.dist > 6000 | r])
MATCH (a:airport {code: 'SAF'}), (b:airport {code: 'WLG'}) RETURN length(shortestPath((a)-[:route*]->(b)))
MATCH ()-[r:route]->() RETURN percentileDisc(r.dist, 0.5), percentileCont(r.dist, 0.99), round(stDev(r.dist)), count(DISTINCT r.dist)
