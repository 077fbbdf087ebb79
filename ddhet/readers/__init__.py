"""Users' files in: text and tables, devices, optical data, measured curves and meshes."""
