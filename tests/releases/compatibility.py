"""What an OpenAPI document has taken away from the clients of an earlier one."""

INFINITY = float("inf")


class Comparison:
    def __init__(self, old, new):
        self.old, self.new = old, new

    @staticmethod
    def follow(document, value):
        while "$ref" in value:
            steps, value = value["$ref"].split("/")[1:], document
            for step in steps:
                value = value[step]
        return value

    def forms(self, document, schema):
        """The schema's alternatives, each with one type."""
        schema = self.follow(document, schema)
        others = schema.get("anyOf", schema.get("oneOf"))
        if others and "type" not in schema:
            return [form for other in others for form in self.forms(document, other)]
        types = schema.get("type")
        types = types if isinstance(types, list) else [types]
        return [{**schema, "type": each} for each in types]

    def schema(self, old, new, where, sent):
        """`sent` is whether the client sends the value, or else receives it."""
        olds, news = self.forms(self.old, old), self.forms(self.new, new)
        old, new = self.follow(self.old, old), self.follow(self.new, new)
        found = []
        if sent and "default" in old and old["default"] != new.get("default", old["default"]):
            found.append(f"{where}: default")
        for form in olds:
            types = {form["type"], None, "number" if form["type"] == "integer" and sent else None}
            rivals = [self.form(form, rival, where, sent) for rival in news
                      if rival["type"] in types]
            found += min(rivals, key=len, default=[f"{where}: {form['type']}"])
        return found

    def form(self, old, new, where, sent):
        found = [f"{where}: {word}" for word in old.get("enum", [])
                 if word not in new.get("enum", [word])]
        if sent:
            found += [f"{where}: {bound}" for bound, sign in [("minimum", -1), ("maximum", 1)]
                      if self.reach(new, bound, sign) < self.reach(old, bound, sign)]
            if new.get("maxLength", INFINITY) < old.get("maxLength", INFINITY):
                found.append(f"{where}: maxLength")
            if "enum" in new and "enum" not in old:
                found.append(f"{where}: enum")
        before, after = set(old.get("required", [])), set(new.get("required", []))
        found += [f"{where}/{name}: required"
                  for name in (after - before if sent else before - after)]
        for name, child in old.get("properties", {}).items():
            rival = new.get("properties", {}).get(name)
            found += ([f"{where}/{name}: gone"] if rival is None
                      else self.schema(child, rival, f"{where}/{name}", sent))
        if "items" in old:
            found += self.schema(old["items"], new.get("items", {}), f"{where}/items", sent)
        return found

    @staticmethod
    def reach(form, bound, sign):
        """How far a range goes to one side. An open end goes less far than a closed one."""
        exclusive = "exclusive" + bound.capitalize()
        return sign * form.get(bound, form.get(exclusive, sign * INFINITY)), exclusive not in form

    def message(self, old, new, where, sent):
        old, new = self.follow(self.old, old), self.follow(self.new, new)
        found = [f"{where} {name}: gone" for name in old.get("headers", {})
                 if name not in new.get("headers", {})]
        for kind, content in old.get("content", {}).items():
            rival = new.get("content", {}).get(kind)
            found += ([f"{where} {kind}: gone"] if rival is None else
                      self.schema(content.get("schema", {}), rival.get("schema", {}), where, sent))
        return found

    def parameters(self, document, operation):
        listed = [self.follow(document, each) for each in operation.get("parameters", [])]
        return {f"{each['in']} {each['name']}": each for each in listed}

    def operation(self, old, new, where):
        before, after = self.parameters(self.old, old), self.parameters(self.new, new)
        found = [f"{where} {name}: required" for name, each in after.items()
                 if each.get("required") and not before.get(name, {}).get("required")]
        for name, each in before.items():
            found += (self.schema(each["schema"], after[name]["schema"], f"{where} {name}", True)
                      if name in after else [f"{where} {name}: gone"])
        if old.get("security") == [] and new.get("security") != []:
            found.append(f"{where}: security")
        found += self.message(old.get("requestBody", {}), new.get("requestBody", {}),
                              f"{where} body", True)
        for status, response in old["responses"].items():
            found += (self.message(response, new["responses"][status], f"{where} {status}", False)
                      if status in new["responses"] else [f"{where} {status}: gone"])
        return found


def losses(old, new):
    """Lines such as "post /v1/jobs body/solver/seed: maximum"."""
    comparison, found = Comparison(old, new), []
    for path, operations in old["paths"].items():
        for method, operation in operations.items():
            rival = new["paths"].get(path, {}).get(method)
            found += (comparison.operation(operation, rival, f"{method} {path}") if rival
                      else [f"{method} {path}: gone"])
    return found
