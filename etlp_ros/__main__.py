import sys

from etlp_ros.cli.main import main

sys.exit(main())
