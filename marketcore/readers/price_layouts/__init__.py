"""The layouts in which operators and libraries publish prices. Each is one module, and one line here."""

from marketcore.readers.price_layouts import ercot, ercot_sced, gridstatus, nyiso, pjm

LAYOUTS = (
    pjm.LAYOUT,
    nyiso.LAYOUT,
    ercot.LAYOUT,
    ercot_sced.LAYOUT,
    gridstatus.LAYOUT,
)
