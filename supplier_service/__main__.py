"""Let `python -m supplier_service` stand for `supplier-service`."""

from supplier_service.cli import main

main()
