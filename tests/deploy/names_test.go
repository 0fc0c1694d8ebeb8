package deploy

import (
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"

	"golang.org/x/net/dns/dnsmessage"
)

// nameServer stands in for Docker's DNS, which gives a service's name the addresses of all its containers.
type nameServer struct {
	address string

	mu    sync.Mutex
	hosts map[string][]string
}

func startNameServer(t *testing.T) *nameServer {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	n := &nameServer{address: conn.LocalAddr().String(), hosts: map[string][]string{}}
	var serving sync.WaitGroup
	t.Cleanup(func() { conn.Close(); serving.Wait() })
	serving.Go(func() {
		buffer := make([]byte, 4096)
		for {
			size, from, err := conn.ReadFrom(buffer)
			if err != nil {
				return
			}
			_, _ = conn.WriteTo(n.answer(buffer[:size]), from)
		}
	})
	return n
}

func (n *nameServer) add(name, host string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.hosts[name] = append(n.hosts[name], host)
}

func (n *nameServer) answer(request []byte) []byte {
	var query dnsmessage.Message
	if query.Unpack(request) != nil || len(query.Questions) != 1 {
		return nil
	}
	question := query.Questions[0]
	reply := dnsmessage.Message{Header: dnsmessage.Header{ID: query.ID, Response: true}, Questions: query.Questions}
	n.mu.Lock()
	defer n.mu.Unlock()
	hosts := n.hosts[strings.TrimSuffix(question.Name.String(), ".")]
	if len(hosts) == 0 {
		reply.RCode = dnsmessage.RCodeNameError
	}
	for _, host := range hosts {
		if question.Type == dnsmessage.TypeA {
			header := dnsmessage.ResourceHeader{Name: question.Name, Class: dnsmessage.ClassINET, TTL: 600}
			reply.Answers = append(reply.Answers, dnsmessage.Resource{Header: header, Body: &dnsmessage.AResource{A: netip.MustParseAddr(host).As4()}})
		}
	}
	packed, _ := reply.Pack()
	return packed
}
