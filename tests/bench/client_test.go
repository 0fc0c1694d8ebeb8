package bench

import (
	"bytes"
	"fmt"
	"net"
	"strconv"
	"time"
)

// requestLimit bounds one request, so that no loop can hang.
const requestLimit = 10 * time.Minute

// conn sends queries and skips their replies. It shares the cores with the servers, so it does as little as it can.
type conn struct {
	net.Conn
	request []byte
	buffer  []byte
	// unread is the end of buffer that has been received and not yet skipped.
	unread []byte
}

func dial(addr string) (*conn, error) {
	c, err := net.Dial("tcp", addr)
	return &conn{Conn: c, buffer: make([]byte, 256<<10)}, err
}

// query returns an error reply as an error.
func (c *conn) query(graph string, text []byte) error {
	b := strconv.AppendInt(append(c.request[:0], "*4\r\n$11\r\nGRAPH.QUERY\r\n$"...), int64(len(graph)), 10)
	b = strconv.AppendInt(append(append(append(b, "\r\n"...), graph...), "\r\n$"...), int64(len(text)), 10)
	c.request = append(append(append(b, "\r\n"...), text...), "\r\n$9\r\n--compact\r\n"...)
	if _, err := c.Write(c.request); err != nil {
		return err
	}
	return c.skipReply()
}

func (c *conn) skipReply() error {
	for items, skip := 1, 0; items > 0 || skip > 0; {
		b, at := c.unread, min(skip, len(c.unread))
		skip -= at
		for items > 0 && skip == 0 {
			end, n := at+1, 0
			for ; end < len(b) && b[end] != '\r'; end++ {
				n = n*10 + int(b[end]-'0')
			}
			if end+1 >= len(b) {
				break
			}
			kind, null := b[at], b[at+1] == '-'
			items, at = items-1, end+2
			switch {
			case kind == '-':
				return fmt.Errorf("error reply %s", bytes.TrimSpace(b[:at]))
			case kind == '*' && !null:
				items += n
			case kind == '$' && !null:
				at, skip = min(at+n+2, len(b)), max(at+n+2-len(b), 0)
			}
		}
		if c.unread = b[at:]; items == 0 && skip == 0 {
			break
		}
		kept := copy(c.buffer, c.unread)
		n, err := c.Read(c.buffer[kept:])
		if err != nil {
			return err
		}
		c.unread = c.buffer[:kept+n]
	}
	return nil
}
