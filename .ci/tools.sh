# shellcheck shell=bash
# Installs the servers and the outside tools that judge poly's output, and tells the tests where they are.
# Whatever is already installed is reused.

# pg_dump needs the server of its own version.
DEBIAN_PACKAGES=(
  fish mariadb-server openssl pgbouncer postgresql python3-django-polymorphic sqlite3 zsh
  ruby-activerecord ruby-mysql2 ruby-pg ruby-sqlite3
)

# Root's tests run PostgreSQL as nobody, who can't read root's home folder.
if [ "$(id -u)" = 0 ]; then
  CACHE=${POLY_CI_CACHE:-/var/cache/poly}
else
  CACHE=${POLY_CI_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/poly}
fi

install_debian_packages() {
  local package sudo=() missing=()
  for package in "${DEBIAN_PACKAGES[@]}"; do
    [ "$(dpkg-query -W -f '${Status}' "$package" 2>/dev/null)" = 'install ok installed' ] || missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0
  [ "$(id -u)" = 0 ] || sudo=(sudo)
  "${sudo[@]}" apt-get update -qq
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${missing[@]}"
}

# install_from_conda_forge FOLDER PACKAGE...
install_from_conda_forge() {
  local folder=$1
  shift
  # The list is written last, so an interrupted installation is made anew.
  [ "$(cat "$folder/packages.txt" 2>/dev/null)" != "$*" ] || return 0
  if ! command -v micromamba >/dev/null; then
    echo "Installing $* needs micromamba. Install it, put it on the PATH, and run this again." >&2
    return 1
  fi
  rm -rf "$folder"
  micromamba create --yes --quiet --prefix "$folder" --override-channels --channel conda-forge "$@"
  echo "$*" >"$folder/packages.txt"
}

use_mysql() {
  install_from_conda_forge "$CACHE/mysql-$1" "mysql-server=$1" "mysql-client=$1"
  export POLY_TEST_MYSQL_BIN=$CACHE/mysql-$1/bin
}

use_postgresql() {
  install_from_conda_forge "$CACHE/postgresql-$1" "postgresql=$1"
  export POLY_TEST_POSTGRES_BIN=$CACHE/postgresql-$1/bin
}

use_django() {
  local folder=$CACHE/django-$1
  install_from_conda_forge "$folder" python=3.12 "django=$1" psycopg pymysql pyyaml sqlalchemy 'setuptools<80'
  # conda-forge has no django-polymorphic. Debian's is plain Python.
  cp -rL /usr/lib/python3/dist-packages/*polymorphic* "$folder/lib/python3.12/site-packages/"
  export POLY_TEST_PYTHON=$folder/bin/python
}
