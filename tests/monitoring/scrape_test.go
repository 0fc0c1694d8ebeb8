package monitoring

import (
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// get returns a page's status and text. The URL may hold a user and a password.
func get(t *testing.T, transport http.RoundTripper, url string) (int, string) {
	t.Helper()
	response, err := (&http.Client{Transport: transport, Timeout: cluster.Patience}).Get(url)
	must(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(t, err)
	return response.StatusCode, string(body)
}

// direct keeps no connection open, and heeds no proxy variables.
func direct() *http.Transport { return &http.Transport{DisableKeepAlives: true} }

// samples are the values of a scrape, by their series as it prints them.
type samples map[string]float64

// sum adds up the series that a selector such as `name{a="b"}` matches. It is -1 if there are none.
func (s samples) sum(selector string) float64 {
	name, wanted, _ := strings.Cut(strings.TrimSuffix(selector, "}"), "{")
	total, found := 0.0, false
	for series, value := range s {
		own, labels, _ := strings.Cut(series, "{")
		matches := own == name
		for label := range strings.SplitSeq(wanted, ",") {
			matches = matches && strings.Contains(labels, label)
		}
		if matches {
			total, found = total+value, true
		}
	}
	if !found {
		return -1
	}
	return total
}

// scrapeText waits for a scrape that lacks no part, since on a busy machine one may be late.
func scrapeText(t *testing.T, transport http.RoundTripper, url string) (text string, s samples) {
	t.Helper()
	cluster.Eventually(t, "a scrape is whole", func() error {
		var status int
		if status, text = get(t, transport, url); status != http.StatusOK {
			return fmt.Errorf("status %d: %s", status, text)
		}
		s = samples{}
		for line := range strings.Lines(text) {
			if at := strings.LastIndexByte(line, ' '); line[0] != '#' {
				value, err := strconv.ParseFloat(strings.TrimSpace(line[at:]), 64)
				must(t, err)
				s[line[:at]] = value
			}
		}
		if n := s.sum("shoal_scrape_incomplete"); n != 0 {
			return fmt.Errorf("%v parts are missing", n)
		}
		return nil
	})
	return text, s
}

// watched is a set of processes, whose samples are added up.
type watched struct {
	t         *testing.T
	processes []*cluster.Process
}

func watch(t *testing.T, processes ...*cluster.Process) watched { return watched{t, processes} }

func (w watched) scrape() samples {
	w.t.Helper()
	all := samples{}
	for _, p := range w.processes {
		// A process with no password ignores the one that it is sent.
		_, s := scrapeText(w.t, direct(), "http://default:"+password+"@"+p.HTTP+"/metrics")
		for series, value := range s {
			all[series] += value
		}
	}
	return all
}

// await waits until conditions such as `name{a="b"} > 0` all hold in one scrape. The comparisons are =, < and >.
func (w watched) await(conditions ...string) {
	w.t.Helper()
	cluster.Eventually(w.t, "the metrics tell it", func() error {
		s := w.scrape()
		for _, condition := range conditions {
			words := strings.Fields(condition)
			want, err := strconv.ParseFloat(words[2], 64)
			must(w.t, err)
			if got := s.sum(words[0]); !map[string]bool{"=": got == want, "<": got >= 0 && got < want, ">": got > want}[words[1]] {
				return fmt.Errorf("got %v, want %s", got, condition)
			}
		}
		return nil
	})
}
