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

// A record is something whose effect depends on order, such as a log line. All records go to kernel 0, whose journal
// releases them in stamp order. A few can ride in the frame of the next estimation. Many would hold that up, so
// between sites they go as a parcel on a lane, and the frame only announces it. Kernel 0 reads such a parcel a round
// later, when it has had time to come.

const (
	// bulkyRecords is the size in bytes from which records take the lane.
	bulkyRecords = 16 << 10
	// checkedBulkyRecords is the same in a checked run. It is small, so that the lane is checked too.
	checkedBulkyRecords = 128
)

// parcels is kernel 0's account of the parcels of records.
type parcels struct {
	// These count, by site, the parcels announced so far, those announced by the last round, and those read.
	announced, due, read []int
	// Once the due parcels have been read, kernel 0 has all the records from before completeBefore.
	completeBefore vtime.Tick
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
	isBulky := len(items) >= bulkyRecords || k.Check && len(items) >= checkedBulkyRecords
	if s.rank != 0 && isBulky {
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

// readParcels reads from each site's lane, and waits if need be, until it has had so many parcels in all.
func (k *Kernel) readParcels(counts []int) {
	for site, n := range counts {
		for read := &k.parcels.read[site]; *read < n && k.Broken == nil; *read++ {
			data, err := wire.ReadParcel(k.site.transport.Lane(site, link.Records), nil)
			r := wire.Reader{Rest: data}
			for err == nil && len(r.Rest) > 0 {
				r.Byte() // recordItem
				k.readRecord(&r)
			}
			k.Break(cmp.Or(err, r.Err))
		}
	}
}

// releaseAll has the journal act on the records from before a tick, all of which must have been shipped.
func (k *Kernel) releaseAll(before vtime.Tick) {
	k.readParcels(k.parcels.announced)
	k.journal.Release(before)
}

// releaseArrived is releaseAll, but a round late if it would have to wait for parcels.
func (k *Kernel) releaseArrived(before vtime.Tick) {
	p := &k.parcels
	k.readParcels(p.due)
	if slices.Equal(p.read, p.announced) {
		p.completeBefore = before
	}
	k.journal.Release(p.completeBefore)
	copy(p.due, p.announced)
	p.completeBefore = before
}
