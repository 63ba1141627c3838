package node

import (
	"cmp"
	"math"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// Records go to kernel 0, which has the journal. A few ride in the frame of the next
// estimation. More would hold it up, so between sites they go as a parcel on a lane, and the
// frame only says so. Kernel 0 reads those parcels a round later, when they have had time to come.

// bulkyRecords is the size from which they take the lane.
const bulkyRecords = 16 << 10

// parcels is kernel 0's account of them, by site.
type parcels struct {
	announced, due, read []int
	// lagging is the tick before which the due ones complete the records.
	lagging vtime.Tick
}

// shipRecords sends the host's records to the journal.
func (k *Kernel) shipRecords() {
	if k.journal != nil || len(k.Records) == 0 {
		return
	}
	before := len(k.frames[0])
	for i := 0; i < len(k.Records) && !k.isReplica(); i++ {
		k.frames[0] = journal.AppendRecord(k.item(0, recordItem), &k.Records[i])
	}
	clear(k.Records)
	k.Records = k.Records[:0]
	s := k.site
	items := k.frames[0][before:]
	if s.rank != 0 && (len(items) >= bulkyRecords || k.Check && len(items) >= 128) {
		parcel := wire.AppendParcel(nil, items)
		s.shipping.Lock()
		defer s.shipping.Unlock()
		// If the lane fails, the run has been told why.
		s.errands.Do(func() { _, _ = s.transport.Lane(0, link.Records).Write(parcel) })
		s.shipped++
		k.frames[0] = wire.Int(append(k.frames[0][:before], parcelItem), s.shipped)
	}
}

func (k *Kernel) readRecord(r *wire.Reader) {
	rec := journal.ReadRecord(k.World, r)
	if r.Err == nil {
		k.Records = append(k.Records, rec)
	}
}

func (k *Kernel) readAnnouncement(r *wire.Reader, from int) {
	p := &k.parcels
	site := k.Job.Plan.Site[from]
	if k.ID == 0 && site != 0 {
		p.announced[site] = max(p.announced[site], r.Index(math.MaxInt))
	} else {
		r.Fail()
	}
}

// readParcels reads until it has had so many from each site.
func (k *Kernel) readParcels(counts []int) {
	for site, n := range counts {
		for read := &k.parcels.read[site]; *read < n && k.Broken == nil; *read++ {
			data, err := wire.ReadParcel(k.site.transport.Lane(site, link.Records), nil)
			r := wire.Reader{Rest: data}
			for err == nil && len(r.Rest) > 0 {
				r.Byte()
				k.readRecord(&r)
			}
			k.Break(cmp.Or(err, r.Err))
		}
	}
}

// releaseAll acts on the records from before a tick, all of which have been shipped.
func (k *Kernel) releaseAll(before vtime.Tick) {
	k.readParcels(k.parcels.announced)
	k.journal.Release(before)
}

// releaseArrived is releaseAll, but a round late if it would have to wait for parcels.
func (k *Kernel) releaseArrived(before vtime.Tick) {
	p := &k.parcels
	k.readParcels(p.due)
	if slices.Equal(p.read, p.announced) {
		p.lagging = before
	}
	k.journal.Release(p.lagging)
	copy(p.due, p.announced)
	p.lagging = before
}
