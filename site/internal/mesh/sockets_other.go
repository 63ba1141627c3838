//go:build !unix

package mesh

import "net"

type sockets struct{}

func (sockets) add(net.Conn)   {}
func (sockets) readable() bool { return true }
