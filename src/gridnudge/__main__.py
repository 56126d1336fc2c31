from gridnudge.cli import main

raise SystemExit(main())
