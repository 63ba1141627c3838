package table

import "encoding/xml"

// This file takes out of a workbook's XML what is meant for other programs, as part 3 of ECMA-376 prescribes.

const compatibilitySpace = "http://schemas.openxmlformats.org/markup-compatibility/2006"

// ownMarkup gives the tokens of a part that are in the namespace of its first element. Of alternative content it gives
// the fallback, since each choice requires some extension.
type ownMarkup struct {
	*xml.Decoder
	space string
	began bool
}

func (b *book) tokensOf(d *xml.Decoder) xml.TokenReader {
	if b.old.misreadsMarkup {
		return d
	}
	return &ownMarkup{Decoder: d}
}

func (m *ownMarkup) Token() (xml.Token, error) {
	for {
		token, err := m.Decoder.Token()
		switch t := token.(type) {
		case xml.StartElement:
			if !m.began {
				m.space = t.Name.Space
				m.began = true
			}
			if t.Name.Space == m.space {
				return t, err
			}
			if !isWrapper(t.Name) {
				err = m.Skip()
			}
		case xml.EndElement:
			if t.Name.Space == m.space {
				return t, err
			}
		default:
			return token, err
		}
		if err != nil {
			return nil, err
		}
	}
}

// isWrapper reports whether an element stands for nothing but its content.
func isWrapper(name xml.Name) bool {
	return name.Space == compatibilitySpace && (name.Local == "AlternateContent" || name.Local == "Fallback")
}
