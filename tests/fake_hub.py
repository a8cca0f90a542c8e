"""A stand-in for the Hub on loopback, with the routes that `huggingface_hub` uses to push and to download a model."""

import base64
import hashlib
import json
import re
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

TOKEN = "hf_right"


class Hub(ThreadingHTTPServer):
    """`repos[name]` has `private`, `refs` (branch -> commit) and `commits` (commit -> files).

    It drops uploads to `*/flaky`, and counts the `requests` that it gets.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url, self.repos, self.blobs = f"http://127.0.0.1:{self.server_port}", {}, {}
        self.requests = 0

    def files(self, name, revision="main"):
        repo = self.repos[name]
        return repo["commits"][repo["refs"].get(revision, revision)]


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *args):
        pass

    def reply(self, status=200, body=b"", **headers):
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def route(self):
        hub, path = self.server, unquote(urlsplit(self.path).path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        hub.requests += 1
        path = re.sub(r"refs/pr/(\d+)", r"pr-\1", path)
        if path == "/api/validate-yaml":
            return self.reply(body={"errors": [], "warnings": []})
        if path.startswith("/upload/"):
            if "/flaky/" not in path:
                hub.blobs[hashlib.sha256(body).hexdigest()] = body
                self.reply()
            return None
        allowed = self.headers.get("Authorization") == f"Bearer {TOKEN}"
        if path == "/api/repos/create":
            return self.create(json.loads(body)) if allowed else self.reply(401, {"error": "Invalid credentials"})
        found = re.fullmatch(r"(?:/api/models)?/([\w-]+/[\w-]+)(?:\.git)?/?(\w*)/?([^/]*)/?(.*)", path)
        repo = found and hub.repos.get(found[1])
        if not repo or (not allowed and (repo["private"] or self.command == "POST")):
            return self.reply(401, {"error": "Repository not found"}, X_Error_Code="RepoNotFound")
        name, action, revision, file = found.groups()
        if action == "branch":
            repo["refs"].setdefault(revision, repo["refs"]["main"])
            return self.reply()
        if action == "info":
            objects = [
                {**item, "actions": {"upload": {"href": f"{hub.url}/upload/{name}/{item['oid']}"}}}
                for item in json.loads(body)["objects"]
            ]
            return self.reply(body={"transfer": "basic", "objects": objects})
        commit = repo["refs"].get(revision or "main", revision)
        if commit not in repo["commits"]:
            return self.reply(404, X_Error_Code="RevisionNotFound")
        files = repo["commits"][commit]
        if action == "preupload":
            modes = [
                (item["path"], "lfs" if item["path"].endswith(".safetensors") else "regular")
                for item in json.loads(body)["files"]
            ]
            return self.reply(
                body={"files": [{"path": path, "uploadMode": mode, "shouldIgnore": False} for path, mode in modes]}
            )
        if action == "commit":
            return self.commit(name, revision, files, body)
        if action == "tree":
            return self.reply(
                body=[{"type": "file", "path": path, "size": len(data), "oid": "0"} for path, data in files.items()]
            )
        if action != "resolve":
            return self.reply(body={"id": name, "sha": commit, "siblings": [{"rfilename": path} for path in files]})
        if file not in files:
            return self.reply(404, X_Error_Code="EntryNotFound", X_Repo_Commit=commit)
        return self.reply(body=files[file], ETag=f'"{hashlib.sha256(files[file]).hexdigest()}"', X_Repo_Commit=commit)

    def create(self, request):
        name, private = (
            f"{request['organization']}/{request['name']}",
            request.get("private") or request.get("visibility") == "private",
        )
        status = 409 if name in self.server.repos else 200
        self.server.repos.setdefault(
            name, {"private": bool(private), "refs": {"main": "0" * 40}, "commits": {"0" * 40: {}}}
        )
        self.reply(status, {"url": f"{self.server.url}/{name}"})

    def commit(self, name, revision, files, body):
        files, commit, repo = dict(files), hashlib.sha1(body).hexdigest(), self.server.repos[name]
        for line in map(json.loads, body.splitlines()):
            if line["key"] == "file":
                files[line["value"]["path"]] = base64.b64decode(line["value"]["content"])
            elif line["key"] == "lfsFile":
                files[line["value"]["path"]] = self.server.blobs[line["value"]["oid"]]
            elif line["key"] == "deletedFile":
                del files[line["value"]["path"]]
        if "create_pr=1" in self.path:
            revision = f"pr-{1 + sum(ref.startswith('pr-') for ref in repo['refs'])}"
        repo["commits"][commit], repo["refs"][revision] = files, commit
        page = f"{self.server.url}/{name}"
        links = {"commitUrl": f"{page}/commit/{commit}", "pullRequestUrl": f"{page}/discussions/{revision[3:]}"}
        self.reply(body=links | {"commitOid": commit})

    do_GET = do_HEAD = do_POST = do_PUT = route
