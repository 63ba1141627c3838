package hooks

import "testing"

func TestChangingHooksLeavesThoseOfTheContextAlone(t *testing.T) {
	ctx := With(t.Context(), Hooks{Folder: "quay"})
	h := Of(ctx)
	h.Probe.NoOutputs = true
	inner := Of(With(ctx, h))
	if inner.Folder != "quay" || !inner.Probe.NoOutputs || Of(ctx).Probe.NoOutputs || Of(t.Context()).Folder != "" {
		t.Errorf("%+v, and within it %+v", Of(ctx), inner)
	}
}
