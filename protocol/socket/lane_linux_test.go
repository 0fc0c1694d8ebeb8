package socket

import (
	"errors"
	"io"
	"net"
	"testing"
	"time"
)

func TestTheLaneAnswersAProbeWhileNobodyAccepts(t *testing.T) {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	send := func(request string) net.Conn {
		conn, err := net.Dial("tcp", listener.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { conn.Close() })
		_ = conn.SetDeadline(time.Now().Add(time.Minute))
		_, _ = io.WriteString(conn, request)
		return conn
	}
	others := []string{"GET /other HTTP/1.0\r\n\r\n", "GET /probe HTTP/1.0\r\n", ""}
	for _, request := range others {
		_ = send(request).(*net.TCPConn).CloseWrite()
	}
	unaccepted := send("")
	probe := send("GET /probe HTTP/1.0\r\n\r\n")
	l := NewLane(listener, "GET /probe ", func() []byte { return []byte("alive") })
	defer l.Close()
	l.BeginSweeps()
	if reply, err := io.ReadAll(probe); string(reply) != "alive" || err != nil {
		t.Fatalf("the probe got %q, %v", reply, err)
	}

	unread := map[string]bool{}
	for range others {
		conn, err := l.Accept()
		if err != nil {
			t.Fatal(err)
		}
		request, _ := io.ReadAll(conn)
		unread[string(request)] = true
		conn.Close()
	}
	for _, request := range others {
		if !unread[request] {
			t.Errorf("%q did not come whole through Accept", request)
		}
	}
	l.Close()
	if _, err := unaccepted.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("after Close a connection that was never accepted reads %v", err)
	}
	if _, err := l.Accept(); err == nil {
		t.Error("a closed lane accepts")
	}
}
