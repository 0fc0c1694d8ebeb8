package guards

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/tests/cluster"
)

const getGraphs = "GET /v1/graphs HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer " + password + "\r\n\r\n"

func TestConnectionsAreCappedAndStrangersKeepNoOneOut(t *testing.T) {
	t.Parallel()
	const places = 4
	p := cluster.Start(t, cluster.Single, "--password", password, "--max-clients", fmt.Sprint(places)).Processes()[0]
	var strangers []*caller
	for range places {
		strangers = append(strangers, dial(t, p.Addr), dial(t, p.HTTP))
	}
	var clients []*caller
	for range places {
		clients = append(clients, dial(t, p.Addr).logIn())
		expect(t, dial(t, p.HTTP).say(getGraphs), "200")
	}
	if said := strangers[0].rest() + strangers[1].rest(); said != "" {
		t.Errorf("the oldest strangers were told %q", said)
	}

	late := dial(t, p.Addr)
	expect(t, late.say("AUTH "+password+"\r\nGRAPH.QUERY g 'CREATE ()'\r\n")+late.rest()+".", "-ERR max number of clients reached.")
	expect(t, dial(t, p.HTTP).say(getGraphs), "503")
	must(t, cluster.Probe("http://"+p.HTTP+"/readyz"))
	expect(t, clients[0].do("EXISTS", "g"), ":0")
	clients[0].Close()
	p.Await("taking a client again", func() error {
		c := dial(t, p.Addr)
		defer c.Close()
		if got := c.do("AUTH", password); got != "+OK" {
			return errors.New(got)
		}
		return nil
	})
}

func TestStalledClientsAreClosedAndIdleOnesAreNot(t *testing.T) {
	t.Parallel()
	p := cluster.Start(t, cluster.Single, "--password", password, "--client-timeout", "3s").Processes()[0]
	idle := dial(t, p.Addr).logIn()
	stalled := map[string]*caller{
		"":                 dial(t, p.Addr),
		"PING\r\n":         dial(t, p.Addr),
		"*2\r\n$4\r\nECH":  dial(t, p.Addr).logIn(),
		"GET /healthz HTT": dial(t, p.HTTP),
		"GET /healthz HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\n":                                                                                         dial(t, p.HTTP),
		"POST /v1/graphs/g/query HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\nContent-Length: 9\r\nAuthorization: Bearer " + password + "\r\n\r\n{": dial(t, p.HTTP),
	}
	for text, c := range stalled {
		fmt.Fprint(c, text)
	}
	for _, c := range stalled {
		c.rest()
	}
	expect(t, idle.do("PING"), "+PONG")
}

func TestEachPortRefusesTheOthersProtocol(t *testing.T) {
	t.Parallel()
	p := cluster.Start(t, cluster.Single).Processes()[0]
	for _, addr := range []string{p.Addr, p.Peer} {
		if got := fetch(t, new(http.Transport), "http://"+addr+"/", "", "\r\nGRAPH.QUERY g 'CREATE ()'\r\n"); strings.HasPrefix(got, "200") {
			t.Errorf("%s answers HTTP", addr)
		}
	}
	for _, addr := range []string{p.HTTP, p.Peer} {
		c := dial(t, addr)
		c.do("GRAPH.QUERY", "g", "CREATE ()")
		c.rest()
	}
	expect(t, dial(t, p.Addr).do("DBSIZE"), ":0")
	expect(t, run(p, "status", "--tls"), "does not speak TLS")
}

// A process that is given this memory must never hold more than mostResident.
const memory, mostResident = "64MiB", 256 << 20

func TestOversizedInputStaysUnderTheMemoryCap(t *testing.T) {
	t.Parallel()
	const (
		tooMuch = "mem consumption exceeded capacity"
		largest = 8_000_000
	)
	p := cluster.Start(t, cluster.Single, "--password", password, "--memory", memory).Processes()[0]
	expect(t, dial(t, p.Addr).do("AUTH", strings.Repeat("a", 20_000)), "at most 16384 bytes before AUTH")
	expect(t, dial(t, p.Addr).logIn().do("ECHO", strings.Repeat("a", 2*largest)), "at most 8388608 bytes")
	expect(t, dial(t, p.Addr).logIn().say("*1000000\r\n"), "at most 65536 arguments")
	expect(t, dial(t, p.HTTP).say("GET / HTTP/1.1\r\nHost: a\r\nX: "+strings.Repeat("a", 64<<10)+"\r\n\r\n"), "431")

	c := dial(t, p.Addr).logIn()
	for _, query := range []string{
		"CREATE " + strings.Repeat("(),", 900_000) + "()",
		"RETURN [" + strings.Repeat("1,", 1_900_000) + "1]",
		"CYPHER l=[" + strings.Repeat("[],", largest/3) + "1] RETURN size($l)",
	} {
		expect(t, c.do("GRAPH.QUERY", "g", query), tooMuch)
	}
	expect(t, c.do("EIGON.LOAD", "g", "["+strings.Repeat("{},", largest/3)+"{}]"), tooMuch)
	url := "http://" + p.HTTP + "/v1/graphs/g/query"
	expect(t, fetch(t, new(http.Transport), url, password, `{"query": "RETURN 1", "params": {"l": [`+strings.Repeat("1,", 1_900_000)+`1]}}`), "413")
	expect(t, fetch(t, new(http.Transport), url, password, `{"query": "CREATE `+strings.Repeat("()-[:R]->", 50_000)+`()"}`), "422")

	expect(t, c.do("MULTI"), "+OK")
	for i := range 2000 {
		expect(t, c.do("GRAPH.QUERY", "g", fmt.Sprintf("CREATE %s(n%d)", strings.Repeat("(),", 600), i)), "+QUEUED")
	}
	expect(t, c.do("EXEC"), "*2000")

	// Many at once stop short of their last byte, and so hold all that they have sent.
	almost := strings.Repeat("a", largest)
	var senders sync.WaitGroup
	for range 40 {
		overRESP, overHTTP := dial(t, p.Addr).logIn(), dial(t, p.HTTP)
		senders.Go(func() {
			fmt.Fprintf(overRESP, "*2\r\n$4\r\nECHO\r\n$%d\r\n", largest)
			_, _ = strings.NewReader(almost).WriteTo(overRESP)
			fmt.Fprintf(overHTTP, "POST /v1/graphs/g/query HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\n\r\n", password, largest+1)
			_, _ = strings.NewReader(almost).WriteTo(overHTTP)
		})
	}
	senders.Wait()
	expect(t, dial(t, p.Addr).logIn().do("GRAPH.QUERY", "g", "RETURN 1"), "*3")
	expectLittleMemory(t, p)
}

func TestIdleAndUnreadingClientsStayUnderTheMemoryCap(t *testing.T) {
	t.Parallel()
	const clients, rows = 40, 7000
	p := cluster.Start(t, cluster.Single, "--password", password, "--memory", memory).Processes()[0]
	expect(t, dial(t, p.Addr).logIn().do("GRAPH.QUERY", "g", "RETURN 1"), "*3")
	name, cell := strings.Repeat("a", 7_000_000), strings.Repeat("b", 1000)
	query := fmt.Sprintf("UNWIND range(1, %d) AS i RETURN '%s' AS cell", rows, cell)
	body := `{"query": "` + query + `"}`
	var overRESP, overHTTP *caller
	for range clients {
		idle := dial(t, p.Addr).logIn()
		expect(t, idle.do("HELLO", "2", "SETNAME", name), "a client's name may have 4096 bytes")
		expect(t, idle.do("GRAPH.RO_QUERY", name, "RETURN 1"), "empty key")
		overRESP, overHTTP = dial(t, p.Addr).logIn(), dial(t, p.HTTP)
		expect(t, overRESP.say(string(resp.AppendBulks(nil, []string{"GRAPH.RO_QUERY", "g", query}))+"QUIT\r\n"), "*3")
		expect(t, overHTTP.say(fmt.Sprintf("POST /v1/graphs/g/query HTTP/1.1\r\nHost: a\r\nConnection: close\r\nContent-Type: application/json\r\n"+
			"Authorization: Bearer %s\r\nContent-Length: %d\r\n\r\n%s", password, len(body), body)), "200")
	}
	for _, last := range []*caller{overRESP, overHTTP} {
		if got := strings.Count(last.rest(), cell); got != rows {
			t.Errorf("a reply that had to wait has %d rows", got)
		}
	}
	expectLittleMemory(t, p)
}

func expectLittleMemory(t *testing.T, p *cluster.Process) {
	t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID()))
	if err != nil {
		t.Skip("this system does not tell a process's peak memory")
	}
	var peak int
	_, line, _ := strings.Cut(string(status), "VmHWM:")
	if _, err := fmt.Sscan(line, &peak); err != nil || peak<<10 > mostResident {
		t.Errorf("the process held %d MiB (%v)", peak>>10, err)
	}
	t.Logf("the process held at most %d MiB", peak>>10)
}
