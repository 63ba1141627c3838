package link

import "testing"

type collector struct{ got []byte }

func (c *collector) Deliver(_ int, frame []byte) { c.got = append(c.got, frame...) }
func (c *collector) Lost(error)                  {}

func TestAFollowerGetsTheSettingsAndItsFramesKeepTheirOrder(t *testing.T) {
	cluster, wait := InProcess(2, func(invitation []byte, to Transport) {
		to.Listen(new(collector))
		for _, b := range invitation {
			to.Send(0, []byte{b})
		}
	})
	transport, err := cluster.Open(t.Context(), []byte("abc"))
	var first collector
	transport.Listen(&first)
	wait()
	if err != nil || string(first.got) != "abc" {
		t.Errorf("got %q, %v", first.got, err)
	}
}
