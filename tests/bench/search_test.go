package bench

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/planner/function/distance"
	"github.com/shoal-graph/shoal/tests/cluster"
)

const (
	searchVectors, searchDimension, searchClusters = 50_000, 768, 100
	searchQueries, searchK, vocabulary             = 100, 10, 20_000

	indexQuery = "CALL db.idx.vector.queryNodes('Doc', 'v', 10, vecf32($q)) YIELD node, score RETURN node.i, score"
	scanQuery  = "MATCH (n:Doc) WITH n, (2 - vec.cosineDistance(n.v, vecf32($q))) / 2 AS score WHERE score > 0.5 RETURN n.i, score ORDER BY score DESC LIMIT 10"
	textQuery  = "CALL db.idx.fulltext.queryNodes('Doc', $q) YIELD node, score RETURN node.i, score ORDER BY score DESC LIMIT 10"
)

// clustered returns a point near one of the centres. Both the centres and the noise are Gaussian, with the same deviation.
func clustered(r *rand.Rand) []float32 {
	centre, vector := rand.New(rand.NewPCG(r.Uint64N(searchClusters), 0)), make([]float32, searchDimension)
	for i := range vector {
		vector[i] = float32(int(100*(centre.NormFloat64()+r.NormFloat64()))) / 100
	}
	return vector
}

func appendVector(dst []byte, vector []float32, bits int) []byte {
	dst = append(dst, '[')
	for _, element := range vector {
		dst = append(strconv.AppendFloat(dst, float64(element), 'f', -1, bits), ',')
	}
	return append(dst[:len(dst)-1], ']')
}

// searchData is the documents, the queries, and for each query vector its true nearest documents.
type searchData struct {
	vectors, probes [][]float32
	texts, phrases  []string
	nearest         [][]int64
}

func newSearchData() *searchData {
	d, r := new(searchData), rand.New(rand.NewPCG(1, 1))
	frequent := rand.NewZipf(r, 1.1, 20, vocabulary)
	text := func(n int, separator string) string {
		words := make([]string, n)
		for i := range words {
			words[i] = "w" + strconv.FormatUint(frequent.Uint64(), 36)
		}
		return strings.Join(words, separator)
	}
	norms := make([]float32, searchVectors)
	for i := range norms {
		d.vectors, d.texts = append(d.vectors, clustered(r)), append(d.texts, text(20, " "))
		norms[i] = distance.Norm(d.vectors[i])
	}
	for range searchQueries {
		probe, distances, ids := clustered(r), make([]float32, searchVectors), make([]int64, searchVectors)
		for i, vector := range d.vectors {
			ids[i], distances[i] = int64(i), distance.CosineWithNorms(probe, vector, 1, norms[i])
		}
		slices.SortFunc(ids, func(a, b int64) int { return cmp.Compare(distances[a], distances[b]) })
		d.probes, d.phrases, d.nearest = append(d.probes, probe), append(d.phrases, text(3, " | ")), append(d.nearest, ids[:searchK])
	}
	return d
}

// load leaves out the documents that a server already has.
func (d *searchData) load(s *server) {
	c := s.dial(0)
	defer c.Close()
	const batch = 100
	start, had := time.Now(), int(s.count("MATCH (n:Doc) RETURN count(n)"))
	if had == 0 {
		s.rows(fmt.Sprintf("CREATE VECTOR INDEX FOR (n:Doc) ON (n.v) OPTIONS {dimension: %d, similarityFunction: 'cosine', efRuntime: %s}",
			searchDimension, cmp.Or(os.Getenv("SHOAL_BENCH_EF_RUNTIME"), "10")))
		s.rows("CREATE FULLTEXT INDEX FOR (n:Doc) ON (n.text)")
	}
	for from := had; from < searchVectors; from += batch {
		text := []byte("CYPHER rows=[")
		for i := from; i < from+batch; i++ {
			text = append(appendVector(fmt.Appendf(text, "[%d,'%s',", i, d.texts[i]), d.vectors[i], 32), "],"...)
		}
		s.must(c.query(graphName, append(text[:len(text)-1], "] UNWIND $rows AS r CREATE (:Doc {i: r[0], text: r[1], v: vecf32(r[2])})"...)))
	}
	fmt.Printf("%s: loaded %d documents in %.1f s\n", s.name, searchVectors-had, time.Since(start).Seconds())
}

// queries gives a vector query for each probe. The elements have all their digits, as a client sends them.
func (d *searchData) queries(body string) (texts []string) {
	for _, probe := range d.probes {
		texts = append(texts, string(appendVector([]byte("CYPHER q="), probe, 64))+" "+body)
	}
	return texts
}

func (d *searchData) recall(s *server, queries []string) float64 {
	found := 0
	for i, query := range queries {
		for _, row := range s.rows(query) {
			if slices.Contains(d.nearest[i], row[0].(int64)) {
				found++
			}
		}
	}
	return float64(found) / float64(searchK*len(queries))
}

// awaitLinked searches once, which starts the building of Shoal's graph, and waits for its end.
func (d *searchData) awaitLinked(s *server) {
	start := time.Now()
	s.rows(d.queries(indexQuery)[0])
	first := time.Since(start)
	for s.total("vectors_linked") < searchVectors {
		if time.Sleep(100 * time.Millisecond); time.Since(start) > requestLimit {
			s.t.Fatal("the vectors were not linked in time")
		}
	}
	fmt.Printf("Shoal: the first search took %.2f s, and all vectors were linked after %.1f s, in %d MiB\n",
		first.Seconds(), time.Since(start).Seconds(), s.total("vector_bytes")>>20)
}

// rateOf sends the queries in turn for a time, and returns how many were answered in a second.
func (s *server) rateOf(queries []string, connections int, length time.Duration) float64 {
	conns, closeAll := s.connect(connections)
	defer closeAll()
	var sent atomic.Int64
	var clients sync.WaitGroup
	errs, start := make([]error, connections), time.Now()
	for i, c := range conns {
		clients.Go(func() {
			for errs[i] == nil && time.Since(start) < length {
				errs[i] = c.query(graphName, []byte(queries[int(sent.Add(1))%len(queries)]))
			}
		})
	}
	clients.Wait()
	s.must(errors.Join(errs...))
	return float64(sent.Load()) / time.Since(start).Seconds()
}

// searchServers starts Shoal and FalkorDB, unless SHOAL_BENCH_SERVERS has the addresses of two that run already.
func searchServers(b *testing.B) []*server {
	ours, theirs, given := strings.Cut(os.Getenv("SHOAL_BENCH_SERVERS"), ",")
	if !given {
		theirs, ours = cluster.StartFalkorDB(b), cluster.Start(b, cluster.Single, "--memory", "4GiB").Processes()[0].Addr
	}
	return []*server{newServer(b, "Shoal", 0, []string{ours}, []string{ours}), newServer(b, "FalkorDB", 0, []string{theirs}, nil)}
}

// BenchmarkSearch compares searches by a vector index, by a scan and by a full-text index with FalkorDB's.
func BenchmarkSearch(b *testing.B) {
	servers, d := searchServers(b), newSearchData()
	for _, s := range servers {
		d.load(s)
	}
	d.awaitLinked(servers[0])
	var texts []string
	for _, phrase := range d.phrases {
		texts = append(texts, "CYPHER q='"+phrase+"' "+textQuery)
	}
	for _, class := range []struct {
		name    string
		queries []string
		// checked is how many queries the recall is taken over.
		checked int
	}{{"index", d.queries(indexQuery), searchQueries}, {"scan", d.queries(scanQuery), 3}, {"text", texts, 0}} {
		b.Run(class.name, func(*testing.B) {
			for _, s := range servers {
				if class.checked > 0 {
					fmt.Printf("%s: recall@10 of %s is %.3f\n", class.name, s.name, d.recall(s, class.queries[:class.checked]))
				}
			}
			for _, connections := range []int{1, 8} {
				var rates [2][]float64
				for range 3 {
					for i, s := range servers {
						rates[i] = append(rates[i], s.rateOf(class.queries, connections, time.Second))
					}
				}
				ours, theirs := slices.Sorted(slices.Values(rates[0]))[1], slices.Sorted(slices.Values(rates[1]))[1]
				fmt.Printf("%s, %d connections: Shoal %.1f/s, FalkorDB %.1f/s, ratio %.2f\n", class.name, connections, ours, theirs, ours/theirs)
			}
		})
	}
}
