"""Long studies. Each module's `main` prints the tables that the manual quotes."""

from dcis_fem.runtime.parallel import use_one_thread

use_one_thread()
