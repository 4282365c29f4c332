"""An ordered map over this machine's cores or a Dask cluster."""
